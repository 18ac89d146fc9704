// What has happened to a cached shell since it was built. docs/architecture.md has a table of the files that say so.
import { utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { listDir, mayAccess, readBytes, readText, statOf } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { writeCached } from '../system/write.ts';
import { readDependencies, readFailure } from './stored-source.ts';

/** After this many failures, launches leave the search to `ems prepare`. */
const MAX_ATTEMPTS = 3;
// A file system's clock may be a little ahead of ours.
const CLOCK_SLACK_MS = 2000;

// The marks in a record's directory. libexec/activate.bash writes to the first two at each launch.
/** Its time is that of the last launch. It is empty until the first. */
const USED = 'used';
/** Its time is when the hook last finished. It then holds the shell's own PATH entries and a NUL. */
const HOOK_FINISHED = 'passed';
/** It exists if the hook has ever exited before the program could start. */
const EXITED = 'hook-exited';
/** The names of the variables that the hook has set, one a line. */
const HOOK_VARIABLES = 'hook-variables';
/** One for each check that has run in the shell. */
const CHECKS = { passed: 'checked-', failed: 'failed-' };

type CheckOutcome = keyof typeof CHECKS;

/** How far the search for the shell's dependencies has come. One that has `failed` is tried again. */
export type ProbeState = { kind: 'done' | 'pending' } | { kind: 'failed' | 'given up'; cause: string };

export function probeStateOf(dir: string): ProbeState {
  if (readDependencies(dir)) return { kind: 'done' };
  const failure = readFailure(dir);
  if (!failure) return { kind: 'pending' };
  return { kind: failure.isAtLimit || failure.attempts >= MAX_ATTEMPTS ? 'given up' : 'failed', cause: failure.cause };
}

/** Whether the hook has ever finished. A shell without one counts as having worked from the start. */
export function hasWorked(dir: string): boolean {
  return lastFinishedHook(dir) !== undefined;
}

/** Whether the hook has exited, and has never finished. */
export function hasOnlyExited(dir: string): boolean {
  return statOf(join(dir, EXITED)) !== undefined && !hasWorked(dir);
}

/** Whether the hook has exited the last time that it ran. */
export function hasJustExited(dir: string): boolean {
  return (timeOf(dir, EXITED) ?? -1) > (lastFinishedHook(dir)?.time ?? -1);
}

export function hookVariables(dir: string): string[] {
  return readText(join(dir, HOOK_VARIABLES))?.match(/\w+/g) ?? [];
}

export function wasLaunched(dir: string): boolean {
  return Boolean(statOf(join(dir, USED))?.size);
}

/** The records that have worked, the latest first. */
export function byLastWorked<T extends { dir: string }>(records: readonly T[]): T[] {
  const times = new Map(records.map((record) => [record, lastFinishedHook(record.dir)?.time]));
  return records
    .filter((record) => times.get(record) !== undefined)
    .sort((a, b) => (times.get(b) ?? 0) - (times.get(a) ?? 0));
}

export function hasPassedCheck(dir: string, check: readonly string[] | undefined): boolean {
  return check !== undefined && lastCheck(dir, check) === 'passed';
}

export function hasFailedCheck(dir: string, check: readonly string[] | undefined): boolean {
  return check !== undefined && lastCheck(dir, check) === 'failed';
}

/** The files, present or not, that hold the result of a check. */
export function checkMarks(dir: string, check: readonly string[]): string[] {
  return [checkMark(dir, check, 'passed'), checkMark(dir, check, 'failed')];
}

/**
 * Creates the marks that a launch writes to, so that they are private and stay the user's. Caching a shell does not
 * count as using it, so the new record's time is only just after that of the first `earlier` one.
 */
export function createMarks(dir: string, earlier: readonly string[], finishedPath: string | undefined): void {
  for (const other of earlier) for (const name of [USED, HOOK_FINISHED]) correctTime(other, name);
  const [previous] = earlier;
  writeCached(join(dir, USED), '');
  if (previous) {
    const seconds = (lastUsed(previous) + 1) / 1000;
    utimesSync(join(dir, USED), seconds, seconds);
  }
  writeCached(join(dir, HOOK_FINISHED), finishedPath === undefined ? '' : `${finishedPath}\0`);
}

export function markUsed(dir: string): void {
  if (mayAccess(dir, 'W_OK')) writeCached(join(dir, USED), '\0');
}

/** In milliseconds since the epoch. */
export function lastUsed(dir: string): number {
  return timeOf(dir, USED) ?? timeOf(dir, '.') ?? 0;
}

/** When the hook last finished, and the PATH entries that the shell then had. Undefined if it never has. */
export function lastFinishedHook(dir: string): { time: number; path: string } | undefined {
  const [path, rest] = readText(join(dir, HOOK_FINISHED))?.split('\0') ?? [];
  if (path === undefined || rest === undefined) return undefined;
  return { time: timeOf(dir, HOOK_FINISHED) ?? 0, path };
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

/** What the hook and the checks have shown in a shell that is no record, by the name of each mark. */
export type Marks = ReadonlyMap<string, Buffer>;

export function readMarks(dir: string): Marks {
  const isMark = (name: string): boolean =>
    [HOOK_FINISHED, EXITED, HOOK_VARIABLES, ...Object.values(CHECKS)].some((start) => name.startsWith(start));
  const names = listDir(dir).filter(isMark);
  return new Map(names.map((name) => [name, readBytes(join(dir, name))]));
}

export function writeMarks(dir: string, marks: Marks): void {
  for (const [name, content] of marks) writeCached(join(dir, name), content);
}

/** When ems asked Nix for the shell. A record's name begins with that time. */
export function madeAt(dir: string): number {
  return Number.parseInt(basename(dir), 10) || 0;
}

/** A time in the future comes from a wrong clock. All that is known then is when the record was made. */
function timeOf(dir: string, name: string): number | undefined {
  const time = statOf(join(dir, name))?.mtimeMs;
  if (time === undefined || time <= Date.now() + CLOCK_SLACK_MS) return time;
  return Math.min(madeAt(dir), Date.now() - CLOCK_SLACK_MS);
}

/** Otherwise a record that was made under a fast clock would stay ahead of the ones that follow it. */
function correctTime(dir: string, name: string): void {
  const time = timeOf(dir, name);
  if (time !== undefined && time !== statOf(join(dir, name))?.mtimeMs)
    utimesSync(join(dir, name), time / 1000, time / 1000);
}

function checkMark(dir: string, check: readonly string[], outcome: CheckOutcome): string {
  return join(dir, CHECKS[outcome] + shortHash(JSON.stringify(check)));
}
