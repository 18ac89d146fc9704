import { chmodSync, chownSync, renameSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { isHiddenFromNix, repositoryOf, tryGit } from '../git/repository.ts';
import { hasConflict, readLock } from '../nix/lockfile.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { isMissing, isPlainFile, linkTarget, mayAccess, readBytes, statOf } from '../system/files.ts';
import { realPath } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import { remove, writeDurably } from '../system/write.ts';
import { generationOf } from './history.ts';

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

/** Refuses a lock that the user may not write, or has made read-only, even where a rename could replace it. */
export function checkWritable(dir: string, how: 'in place' | 'by rename'): void {
  const path = lockPath(dir);
  const stats = statOf(path);
  if (stats && (!mayAccess(path, 'W_OK') || (stats.mode & 0o222) === 0)) throw notWritable(path);
  if ((!stats || how === 'by rename') && !mayAccess(dirname(path), 'W_OK')) throw notWritable(dirname(path));
}

export function checkNoConflict(dir: string, action: 'update' | 'verify' = 'update'): void {
  if (!hasConflict(readLock(dir))) return;
  const isMerging = repositoryOf(dir) !== undefined && Boolean(tryGit(dir, ['ls-files', '--unmerged', 'flake.lock']));
  const takeOurs = shellLine(['git', '-C', dir, 'checkout', 'HEAD', '--', 'flake.lock']);
  throw new EmsError(
    EXIT.failure,
    `${join(dir, 'flake.lock')} has a merge conflict, so nothing was ${action === 'update' ? 'updated' : 'verified'}`,
    isMerging
      ? `Take one side, then ${action} again: ${takeOurs}`
      : `Remove one side and the markers, then ${action} again.`,
  );
}

function notWritable(path: string): EmsError {
  const isOwn = statOf(path)?.uid === process.getuid?.();
  const hint = isOwn
    ? `If it is meant to change: ${shellLine(['chmod', 'u+w', path])}`
    : 'Run this as its owner, or on a copy of the flake.';
  return new EmsError(EXIT.failure, `${path} is read-only for you, so flake.lock is unchanged`, hint);
}

/** Replaces the lock in one rename, provided that it still holds what was `expected`. */
export function replaceLock(dir: string, expected: Buffer | undefined, lock: Buffer): void {
  const path = lockPath(dir);
  const temporary = temporaryFor(dir, path);
  const old = statOf(path);
  try {
    writeDurably(temporary, lock, old && old.mode & 0o7777);
    // The umask may have taken some of the mode away.
    if (old) chmodSync(temporary, old.mode & 0o7777);
    if (old && process.getuid?.() === 0) chownSync(temporary, old.uid, old.gid);
    checkUnchanged(dir, expected);
    renameSync(temporary, path);
  } finally {
    remove(temporary);
  }
  // As Nix does with a lock that it creates.
  if (isHiddenFromNix(dir, 'flake.lock')) tryGit(dir, ['add', '--intent-to-add', 'flake.lock']);
}

/** A killed ems leaves its file behind, which holds a generation. Any other file of that name is the user's. */
function temporaryFor(flake: string, lock: string): string {
  const usual = join(dirname(lock), `.${basename(lock)}.ems-new`);
  const isFree = isMissing(usual) || (isPlainFile(usual) && generationOf(flake, readBytes(usual)));
  return isFree ? usual : `${usual}-${process.pid}-${Date.now()}`;
}

export function checkUnchanged(dir: string, expected: Buffer | undefined): void {
  if (isSameLock(readLock(dir), expected)) return;
  throw new LockChangedError(
    EXIT.failure,
    'flake.lock was changed while ems was working, so ems stopped and kept that version',
    'Run the command again to start from it.',
  );
}
