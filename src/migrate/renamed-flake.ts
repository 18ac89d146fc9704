import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { keptFlakes, lockKey, noteFlake, stateDir, subdirs } from '../cache/places.ts';
import { recordsIn } from '../cache/record.ts';
import { rootAllAgain } from '../cache/roots.ts';
import type { Target } from '../nix/command.ts';
import { readLock } from '../nix/lockfile.ts';
import { statOf } from '../system/files.ts';
import { say } from '../system/output.ts';
import { flakesWithHistory, listGenerations, moveHistory, readPosition } from '../updates/history.ts';

/** If the flake is one that ems knew under another path, its history and records follow it. */
export async function followRename(target: Target): Promise<void> {
  const gone = [...keptFlakes().map(({ flake }) => flake), ...flakesWithHistory()].filter((flake) => !statOf(flake));
  const lock = gone.length > 0 ? readLock(target.dir) : undefined;
  const old = lock && gone.find((flake) => hadLock(flake, lock));
  if (!old) return;
  const hasRecords = statOf(stateDir(old)) !== undefined;
  if (!moveHistory(old, target.dir) && !hasRecords) return;
  if (hasRecords) {
    renameSync(stateDir(old), stateDir(target.dir));
    noteFlake(target.dir);
    await rootAllAgain(target);
  }
  say(`${old} has become ${target.dir}, so what ems kept of it goes along`);
}

/** As ems last saw it: at a launch, or at an update or rollback. */
function hadLock(flake: string, lock: Buffer): boolean {
  const launched = subdirs(join(stateDir(flake), 'shells')).map((dir) => recordsIn(dir)[0]?.lock);
  const { current } = readPosition(flake);
  const installed = listGenerations(flake).find(({ number }) => number === current);
  return launched.includes(lockKey(lock)) || installed?.lock.equals(lock) === true;
}
