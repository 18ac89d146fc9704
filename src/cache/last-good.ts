import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import { readLock } from '../nix/lockfile.ts';
import { type CheckResult, hasProgram, runCheck } from './check.ts';
import { lockKey } from './places.ts';
import { type ScriptRecord, type ShellRecord, scriptRecords } from './record.ts';
import { byLastWorked, copyPasses, hasFailedCheck, hasPassedCheck, lastCheck, markCheck } from './state.ts';

// Each record keeps a whole shell in the store.
const KEPT_RECORDS = 4;

/** Returns the record that --last-good starts. Undefined only if the shell has no record at all. */
export async function lastGoodRecord(target: Target, program: Program): Promise<ScriptRecord | undefined> {
  const records = scriptRecords(target).toSorted((a, b) => b.date.localeCompare(a.date));
  // After a rollback, the user wants the shell of the lock that they went back to.
  const lock = currentLock(target);
  const passed = byLastWorked(records).toSorted((a, b) => Number(b.lock === lock) - Number(a.lock === lock));
  const untried = records.filter((record) => !passed.includes(record));
  return (await firstWorking(target, [...passed, ...untried], program)) ?? records[0];
}

/** Returns the first few `records`, which are in order of use, and for each program the best one. It runs no check. */
export function recordsToKeep(records: readonly ShellRecord[], programs: readonly Program[]): ShellRecord[] {
  const passed = byLastWorked(records.filter((record) => record.kind === 'script'));
  const best = programs.flatMap((program) => {
    const providing = passed.filter((record) => program.name === undefined || hasProgram(record, program));
    const outcome = ({ dir }: ScriptRecord): unknown => (program.check ? lastCheck(dir, program.check) : 'passed');
    // A launch runs no check in the first record of a shell. So that one may have worked without leaving a mark.
    return providing.find((it) => outcome(it) === 'passed') ?? providing.findLast((it) => !outcome(it)) ?? [];
  });
  // With this one, a rollback from a lock that came from outside works offline.
  const ofEarlierLock = records.filter(
    (it) => it.lock !== records[0]?.lock && !programs.some(({ check }) => hasFailedCheck(it.dir, check)),
  );
  return [...records.slice(0, KEPT_RECORDS), ...passed.slice(0, 1), ...best, ...ofEarlierLock.slice(0, 1)];
}

/** Returns the first record in which the program's check passes. If some records have the program, only they count. */
async function firstWorking(
  target: Target,
  records: readonly ScriptRecord[],
  program: Program,
): Promise<ScriptRecord | undefined> {
  const providing = records.filter((record) => hasProgram(record, program));
  for (const record of providing.length > 0 ? providing : records) {
    if ((await checkUntilPassed(target, record, program)).kind === 'passed') return record;
  }
  return undefined;
}

/**
 * Says what is wrong with a program in a record, if it has passed its check in another one. A program that crashes as
 * it starts cannot tell the user about --last-good.
 */
export async function findRegression(
  target: Target,
  record: ScriptRecord,
  program: Program,
): Promise<string | undefined> {
  const { check, name } = program;
  const known = check && lastCheck(record.dir, check);
  if (!check || known === 'passed') return undefined;
  const others = scriptRecords(target).filter(({ dir }) => dir !== record.dir);
  if (others.length === 0 || (name !== undefined && !hasProgram(record, program))) return undefined;
  const hasPassedElsewhere = others.some(({ dir }) => hasPassedCheck(dir, check));
  // A check that fails in every shell is not worth a wait at each launch.
  if (known === 'failed' && !hasPassedElsewhere) return undefined;
  const result = await checkUntilPassed(target, record, program);
  if (result.kind !== 'failed') return undefined;
  const unchecked = others.filter((it) => !hasFailedCheck(it.dir, check) && (!name || hasProgram(it, program)));
  return hasPassedElsewhere || (await firstWorking(target, unchecked, program)) ? result.problem : undefined;
}

/** Adding a file often gives the very same shell, whose checks need not run again. */
export function copyPassedChecks(earlier: readonly ShellRecord[], record: ShellRecord): void {
  const twin =
    record.kind === 'script' && earlier.find((it) => it.kind === 'script' && it.scriptHash === record.scriptHash);
  if (twin) copyPasses(twin.dir, record.dir);
}

export function hasPassedWithLock(target: Target, lock: string, { check }: Program): boolean {
  return scriptRecords(target).some((it) => it.lock === lock && hasPassedCheck(it.dir, check));
}

/** A check that has passed is not run again. One that has failed is, since the cause may be gone. */
async function checkUntilPassed(target: Target, record: ScriptRecord, program: Program): Promise<CheckResult> {
  const { check } = program;
  if (!check || hasPassedCheck(record.dir, check)) return { kind: 'passed' };
  const result = await runCheck(target, record, program);
  if (result.kind !== 'unknown') markCheck(record.dir, check, result.kind);
  return result;
}

/** The key of the flake's lock. Undefined if it has none that can be read. */
export function currentLock({ dir }: Target): string | undefined {
  try {
    return lockKey(readLock(dir)) || undefined;
  } catch {
    return undefined;
  }
}
