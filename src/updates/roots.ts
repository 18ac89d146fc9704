import { join } from 'node:path';
import { missingNix, type Target } from '../nix/command.ts';
import { readLock } from '../nix/lockfile.ts';
import { addRoots } from '../nix/roots.ts';
import { cacheDir, rootedPaths } from '../records/record.ts';
import { listDir, makePrivateDir, remove } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { keyOf } from '../system/paths.ts';
import { generationOf, listGenerations, readPosition } from './history.ts';

/** Where a shell is rooted as it is under one lock. Nix registers a root by path, so the name must be known early. */
export function rootsDir({ dir, shell }: Target, lock: Buffer): string {
  return join(cacheDir(dir), 'generations', lockKey(lock), keyOf(shell));
}

/** Roots what the records hold now under `lock`, before a new lock supersedes them. It builds nothing. */
export async function keepRecorded(targets: readonly Target[], lock: Buffer | undefined): Promise<void> {
  for (const target of targets) {
    const paths = rootedPaths(target);
    if (!lock || paths.length === 0 || missingNix(target)) continue;
    makePrivateDir(rootsDir(target, lock));
    await addRoots(target, join(rootsDir(target, lock), 'recorded'), paths);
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
  const dir = join(cacheDir(flake), 'generations');
  for (const name of listDir(dir)) if (!keys.includes(name)) remove(join(dir, name));
}

function lockKey(lock: Buffer): string {
  return sha256(lock).slice(0, 16);
}
