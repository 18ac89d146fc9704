import { chownSync, renameSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { readLock } from '../nix/lockfile.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { linkTarget, remove, statOf, writeDurably } from '../system/files.ts';
import { isHiddenFromNix, tryGit } from '../system/git.ts';
import { realPath } from '../system/paths.ts';

export class LockChangedError extends EmsError {}

export function isSameLock(a: Buffer | undefined, b: Buffer | undefined): boolean {
  return a && b ? a.equals(b) : a === b;
}

/** Where the lock's bytes are: flake.lock may be a link, even to a file that does not exist yet. */
export function lockPath(dir: string): string {
  const path = realPath(join(dir, 'flake.lock'));
  const target = linkTarget(path);
  return target === undefined ? path : resolve(dir, target);
}

/** Replaces the lock in one rename, provided that it still holds what was `expected`. */
export function replaceLock(dir: string, expected: Buffer | undefined, lock: Buffer): void {
  const path = lockPath(dir);
  const temporary = join(dirname(path), `.${basename(path)}.ems-new`);
  const old = statOf(path);
  try {
    writeDurably(temporary, lock, old && old.mode & 0o7777);
    if (old && process.getuid?.() === 0) chownSync(temporary, old.uid, old.gid);
    checkUnchanged(dir, expected);
    renameSync(temporary, path);
  } finally {
    remove(temporary);
  }
  // As Nix does with a lock that it creates.
  if (isHiddenFromNix(dir, 'flake.lock')) tryGit(dir, ['add', '--intent-to-add', 'flake.lock']);
}

export function checkUnchanged(dir: string, expected: Buffer | undefined): void {
  if (isSameLock(readLock(dir), expected)) return;
  throw new LockChangedError(
    EXIT.failure,
    'flake.lock was changed meanwhile, so ems stopped and kept that version',
    'Run the command again to start from it.',
  );
}
