import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { mayAccess, readText, statOf } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { writeCached } from '../system/write.ts';

// The marks in a record's directory. libexec/activate.bash writes to the first two at each launch.
/** Its time is that of the last launch. */
const USED = 'used';
/** Its time is when the hook last finished. It then holds the shell's own PATH entries and a NUL. */
const PASSED = 'passed';
/** One for each check that has passed in the shell. */
const CHECKED = 'checked-';

/**
 * Creates the marks that a launch writes to, so that they are private and stay the user's. Being cached, as by an
 * update, is no use of a shell: the new record only moves ahead of the `previous` one.
 */
export function createMarks(dir: string, previous: string | undefined, passedPath: string | undefined): void {
  markUsed(dir);
  if (previous) {
    const seconds = (lastUsed(previous) + 1) / 1000;
    utimesSync(join(dir, USED), seconds, seconds);
  }
  writeCached(join(dir, PASSED), passedPath === undefined ? '' : `${passedPath}\0`);
}

export function markUsed(dir: string): void {
  if (mayAccess(dir, 'W_OK')) writeCached(join(dir, USED), '');
}

/** In milliseconds since the epoch. */
export function lastUsed(dir: string): number {
  return (statOf(join(dir, USED)) ?? statOf(dir))?.mtimeMs ?? 0;
}

/** When the hook last finished, and the PATH entries that the shell then had. Undefined if it never has. */
export function lastPassed(dir: string): { time: number; path: string } | undefined {
  const [path, rest] = readText(join(dir, PASSED))?.split('\0') ?? [];
  if (path === undefined || rest === undefined) return undefined;
  return { time: statOf(join(dir, PASSED))?.mtimeMs ?? 0, path };
}

export function isChecked(dir: string, check: readonly string[]): boolean {
  return statOf(checkMark(dir, check)) !== undefined;
}

export function markChecked(dir: string, check: readonly string[]): void {
  try {
    writeCached(checkMark(dir, check), '');
  } catch {
    // A full disk must not keep the user from the last good shell.
  }
}

function checkMark(dir: string, check: readonly string[]): string {
  return join(dir, CHECKED + shortHash(JSON.stringify(check)));
}
