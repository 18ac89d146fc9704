import { renameSync } from 'node:fs';
import { noteFlake, stateDir } from '../cache/places.ts';
import { rootAllAgain } from '../cache/roots.ts';
import { notedIdentity, noteIdentity, pathsWithIdentity } from '../cache/whereabouts.ts';
import type { Target } from '../config/target.ts';
import { moveHistory } from '../locks/history.ts';
import { historyDir } from '../locks/history-files.ts';
import { identityOf, statOf } from '../system/files.ts';
import { say } from '../system/output.ts';
import { realPath } from '../system/paths.ts';

/** If the flake's directory is one that ems knew under another path, its history and records follow it. */
export async function followRename(target: Target): Promise<void> {
  const identity = identityOf(target.dir);
  if (identity === undefined || (hasState(target.dir) && notedIdentity(target.dir) === identity)) return;

  const earlierPaths = pathsWithIdentity(identity);
  // The old path may have become a link to the new one.
  const old = earlierPaths.find((path) => hasState(path) && (!statOf(path) || realPath(path) === target.dir));
  if (old !== undefined && !hasState(target.dir)) await moveState(old, target);
  noteIdentity(target.dir, identity);
}

function hasState(flake: string): boolean {
  return [stateDir(flake), historyDir(flake)].some((dir) => statOf(dir));
}

async function moveState(old: string, target: Target): Promise<void> {
  moveHistory(old, target.dir);
  if (statOf(stateDir(old))) {
    renameSync(stateDir(old), stateDir(target.dir));
    noteFlake(target.dir);
    await rootAllAgain(target);
  }
  say(`${old} was renamed to ${target.dir}; moved its cache and history`);
}
