// The locks that git has.
import { basename, dirname } from 'node:path';
import { repositoryOf, tryGit } from '../git/repository.ts';
import { isObject, parseJson } from '../system/json.ts';
import { lockPath } from './replace-lock.ts';

const MAX_COMMITS = 50;

/** The lock in a commit. Undefined if there is none. */
export function committedLock(flake: string, commit = 'HEAD'): Buffer | undefined {
  const text = tryGit(dirname(lockPath(flake)), ['show', `${commit}:./${basename(lockPath(flake))}`]);
  return text === undefined ? undefined : Buffer.from(text);
}

/** The lock that the branch had before `lock`. For one that was never committed, that is the lock of the last commit. */
export function lockBeforeInGit(flake: string, lock: Buffer | undefined): { lock: Buffer; commit: string } | undefined {
  const path = lockPath(flake);
  if (!repositoryOf(dirname(path))) return undefined;
  const words = [
    'rev-list',
    '--first-parent',
    '--abbrev-commit',
    `--max-count=${MAX_COMMITS}`,
    'HEAD',
    '--',
    basename(path),
  ];
  const commits = tryGit(dirname(path), words)?.split('\n').filter(Boolean) ?? [];
  let latest: { lock: Buffer; commit: string } | undefined;
  let isPassed = false;
  for (const commit of commits) {
    const other = committedLock(flake, commit);
    if (!other || !isObject(parseJson(other))) continue;
    if (lock?.equals(other)) isPassed = true;
    else if (isPassed) return { lock: other, commit };
    else latest ??= { lock: other, commit };
  }
  return isPassed ? undefined : latest;
}
