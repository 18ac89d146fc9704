import { renameSync } from 'node:fs';
import { join } from 'node:path';
import type { Target } from '../nix/command.ts';
import { readLock } from '../nix/lockfile.ts';
import { keptFlakes, lockKey, noteFlake, stateDir, subdirs } from '../records/places.ts';
import { recordsIn } from '../records/record.ts';
import { rootAllAgain } from '../records/roots.ts';
import { statOf } from '../system/files.ts';
import { say } from '../system/output.ts';
import { flakesWithHistory, listGenerations, moveHistory } from './history.ts';

/** If the flake is one that ems knew under another path, its history and records follow it. */
export async function followRename(target: Target): Promise<void> {
  const gone = [...keptFlakes().map(({ flake }) => flake), ...flakesWithHistory()].filter((flake) => !statOf(flake));
  const lock = gone.length > 0 ? readLock(target.dir) : undefined;
  const old = lock && gone.find((flake) => hasHad(flake, lock));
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

function hasHad(flake: string, lock: Buffer): boolean {
  const records = subdirs(join(stateDir(flake), 'shells')).flatMap(recordsIn);
  return records.some((it) => it.lock === lockKey(lock)) || listGenerations(flake).some((it) => it.lock.equals(lock));
}
