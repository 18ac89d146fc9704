import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { listDir, mayAccess, readText, statOf } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { writeCached } from '../system/write.ts';

// The marks in a record's directory. libexec/activate.bash writes to the first two at each launch.
/** Its time is that of the last launch. */
const USED = 'used';
/** Its time is when the hook last finished. It then holds the shell's own PATH entries and a NUL. */
const PASSED = 'passed';
/** One for each check that has run in the shell. */
const CHECKS = { passed: 'checked-', failed: 'failed-' };

type CheckOutcome = keyof typeof CHECKS;

/**
 * Creates the marks that a launch writes to, so that they are private and stay the user's. Caching a shell does not
 * count as using it, so the new record's time is only just after that of the `previous` one.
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

/** How a check has ended in this shell. A pass outweighs a failure. Undefined if it has never run there. */
export function lastCheck(dir: string, check: readonly string[]): CheckOutcome | undefined {
  return (['passed', 'failed'] as const).find((outcome) => statOf(checkMark(dir, check, outcome)));
}

export function markCheck(dir: string, check: readonly string[], outcome: CheckOutcome): void {
  try {
    writeCached(checkMark(dir, check, outcome), '');
  } catch {
    // A full disk must not keep the user from the last good shell.
  }
}

export function copyPasses(from: string, to: string): void {
  for (const name of listDir(from)) if (name.startsWith(CHECKS.passed)) writeCached(join(to, name), '');
}

function checkMark(dir: string, check: readonly string[], outcome: CheckOutcome): string {
  return join(dir, CHECKS[outcome] + shortHash(JSON.stringify(check)));
}
