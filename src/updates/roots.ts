import { join } from 'node:path';
import { generationDir, lockKey, stateDir } from '../cache/places.ts';
import { listRecords } from '../cache/record.ts';
import { rootAgain, rootedPaths } from '../cache/roots.ts';
import type { Target } from '../config/target.ts';
import { generationOf, listGenerations } from '../locks/history.ts';
import { readPosition } from '../locks/position.ts';
import { readLock } from '../nix/lockfile.ts';
import { listDir } from '../system/files.ts';
import { makePrivateDir, remove } from '../system/write.ts';

/** Gives the cached shells of `lock` roots of their own, so that they outlast their records. It builds nothing. */
export async function keepRecorded(targets: readonly Target[], lock: Buffer | undefined): Promise<void> {
  if (!lock) return;
  for (const target of targets) {
    const record = listRecords(target).find((it) => it.lock === lockKey(lock));
    if (!record) continue;
    makePrivateDir(generationDir(target, lock));
    await rootAgain(target, generationDir(target, lock), rootedPaths(record.dir));
  }
}

/** Releases the roots of every lock but the current generation and the previous one. */
export function releaseOldRoots(flake: string): void {
  const { current, previous } = readPosition(flake);
  // After a crash or a git checkout, the lock may be another generation than the one noted.
  const actual = generationOf(flake, readLock(flake));
  const numbers = actual && actual.number !== current ? [actual.number, actual.parent, current] : [current, previous];
  const kept = listGenerations(flake).filter(({ number }) => numbers.includes(number));
  const keys = kept.map(({ lock }) => lockKey(lock));
  const dir = join(stateDir(flake), 'generations');
  for (const name of listDir(dir)) if (!keys.includes(name)) remove(join(dir, name));
}
