import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { noteFlake, stateDir } from '../cache/places.ts';
import { rootAllAgain } from '../cache/roots.ts';
import type { Target } from '../nix/command.ts';
import { identityOf, listDir, readJson, statOf } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { say } from '../system/output.ts';
import { keyOf, realPath, xdgDir } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';
import { historyDir, moveHistory } from '../updates/history.ts';

const VERSION = 1;

/** If the flake's directory is one that ems knew under another path, its history and records follow it. */
export async function followRename(target: Target): Promise<void> {
  const identity = identityOf(target.dir);
  const notes = xdgDir('STATE', 'ems', 'directories');
  const ownNote = join(notes, `${keyOf(target.dir)}.json`);
  if (identity === undefined || (hasState(target.dir) && pathWithIdentity(ownNote, identity))) return;

  const earlierPaths = listDir(notes).flatMap((name) => pathWithIdentity(join(notes, name), identity) ?? []);
  // The old path may have become a link to the new one.
  const old = earlierPaths.find((path) => hasState(path) && (!statOf(path) || realPath(path) === target.dir));
  if (old !== undefined && !hasState(target.dir)) await moveState(old, target);
  writeCached(ownNote, JSON.stringify({ version: VERSION, flake: target.dir, identity }));
}

/** Returns the flake that a note is about, if its directory had this identity. */
function pathWithIdentity(file: string, identity: string): string | undefined {
  const note = readJson(file);
  const matches = isObject(note) && note.version === VERSION && note.identity === identity;
  return matches && typeof note.flake === 'string' ? note.flake : undefined;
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
