// The locks that git has.
import { basename, dirname } from 'node:path';
import { repositoryOf, tryGit } from '../git/repository.ts';
import { isLockFile } from '../nix/lockfile.ts';
import { lockPath } from './replace-lock.ts';

const MAX_COMMITS = 50;

interface Committed {
  lock: Buffer;
  commit: string;
}

/** The lock in a commit. Undefined if there is none. */
export function committedLock(flake: string, commit = 'HEAD'): Buffer | undefined {
  const text = tryGit(dirname(lockPath(flake)), ['show', `${commit}:./${basename(lockPath(flake))}`]);
  return text === undefined ? undefined : Buffer.from(text);
}

/** The locks that the branch has had, the latest first. */
export function* committedLocks(flake: string): Generator<Committed> {
  const path = lockPath(flake);
  if (!repositoryOf(dirname(path))) return;
  const words = [
    'rev-list',
    '--first-parent',
    '--abbrev-commit',
    `--max-count=${MAX_COMMITS}`,
    'HEAD',
    '--',
    basename(path),
  ];
  for (const commit of tryGit(dirname(path), words)?.match(/\w+/g) ?? []) {
    const lock = committedLock(flake, commit);
    if (lock && isLockFile(lock)) yield { lock, commit };
  }
}

/** The lock that the branch had before `lock`. For one that was never committed, that is the lock of the last commit. */
export function lockBeforeInGit(flake: string, lock: Buffer | undefined): Committed | undefined {
  let latest: Committed | undefined;
  let isPassed = false;
  for (const other of committedLocks(flake)) {
    if (lock?.equals(other.lock)) isPassed = true;
    else if (isPassed) return other;
    else latest ??= other;
  }
  return isPassed ? undefined : latest;
}
