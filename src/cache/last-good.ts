import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import { readLock } from '../nix/lockfile.ts';
import { outsideMemo } from '../system/consulted.ts';
import { type CheckResult, hasProgram, runCheck } from './check.ts';
import { copyPasses, lastCheck, lastPassed, markCheck } from './marks.ts';
import { lockKey } from './places.ts';
import { type ScriptRecord, type ShellRecord, scriptRecords } from './record.ts';

// Each record keeps a whole shell in the store.
const KEPT_RECORDS = 4;

/** Returns the record that --last-good starts. Undefined only if the shell has no record at all. */
export async function lastGoodRecord(target: Target, program: Program): Promise<ScriptRecord | undefined> {
  const records = scriptRecords(target).toSorted((a, b) => b.date.localeCompare(a.date));
  // After a rollback, the user wants the shell of the lock that they went back to.
  const lock = currentLock(target);
  const passed = byLastPass(records).toSorted((a, b) => Number(b.lock === lock) - Number(a.lock === lock));
  const untried = records.filter((record) => !passed.includes(record));
  return (await firstWorking(target, [...passed, ...untried], program)) ?? records[0];
}

/** Returns the first few `records`, which are in order of use, and for each program the best one. It runs no check. */
export function recordsToKeep(records: readonly ShellRecord[], programs: readonly Program[]): ShellRecord[] {
  const passed = byLastPass(records.filter((record) => record.kind === 'script'));
  const best = programs.flatMap((program) => {
    const providing = passed.filter((record) => program.name === undefined || hasProgram(record, program));
    const outcome = ({ dir }: ScriptRecord): unknown => (program.check ? lastCheck(dir, program.check) : 'passed');
    // A launch runs no check in the first record of a shell. So that one may have worked without leaving a mark.
    return providing.find((it) => outcome(it) === 'passed') ?? providing.findLast((it) => !outcome(it)) ?? [];
  });
  // With this one, a rollback from a lock that came from outside works offline.
  const ofEarlierLock = records.filter(
    (it) =>
      it.lock !== records[0]?.lock &&
      !(it.kind === 'script' && programs.some((program) => hasFailedCheck(it, program))),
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
  // Each launch changes the marks of the other records, so a memo must not depend on those.
  const problem = await outsideMemo(() => compareChecks(target, record, program));
  // Reading the record's own mark puts it in the memo, so that a new result invalidates that.
  hasFailedCheck(record, program);
  return problem;
}

async function compareChecks(target: Target, record: ScriptRecord, program: Program): Promise<string | undefined> {
  const { check, name } = program;
  const known = check && lastCheck(record.dir, check);
  if (!check || known === 'passed') return undefined;
  const others = scriptRecords(target).filter(({ dir }) => dir !== record.dir);
  if (others.length === 0 || (name !== undefined && !hasProgram(record, program))) return undefined;
  const hasPassedElsewhere = others.some(({ dir }) => lastCheck(dir, check) === 'passed');
  // A check that fails in every shell is not worth a wait at each launch.
  if (known === 'failed' && !hasPassedElsewhere) return undefined;
  const result = await checkUntilPassed(target, record, program);
  if (result.kind !== 'failed') return undefined;
  const unchecked = others.filter((it) => !hasFailedCheck(it, program) && (!name || hasProgram(it, program)));
  return hasPassedElsewhere || (await firstWorking(target, unchecked, program)) ? result.problem : undefined;
}

/** Adding a file often gives the very same shell, whose checks need not run again. */
export function copyPassedChecks(earlier: readonly ShellRecord[], record: ShellRecord): void {
  const twin =
    record.kind === 'script' && earlier.find((it) => it.kind === 'script' && it.scriptHash === record.scriptHash);
  if (twin) copyPasses(twin.dir, record.dir);
}

export function hasPassedWithLock(target: Target, lock: string, { check }: Program): boolean {
  return scriptRecords(target).some((it) => it.lock === lock && check && lastCheck(it.dir, check) === 'passed');
}

export function hasFailedCheck(record: ScriptRecord, { check }: Program): boolean {
  return check !== undefined && lastCheck(record.dir, check) === 'failed';
}

/** A check that has passed is not run again. One that has failed is, since the cause may be gone. */
async function checkUntilPassed(target: Target, record: ScriptRecord, program: Program): Promise<CheckResult> {
  const { check } = program;
  if (!check || lastCheck(record.dir, check) === 'passed') return { kind: 'passed' };
  const result = await runCheck(target, record, program);
  if (result.kind !== 'unknown') markCheck(record.dir, check, result.kind);
  return result;
}

/** The records whose hook has finished at least once, the latest first. */
function byLastPass(records: readonly ScriptRecord[]): ScriptRecord[] {
  const passes = records.flatMap((record) => {
    const pass = lastPassed(record.dir);
    return pass ? { record, time: pass.time } : [];
  });
  return passes.toSorted((a, b) => b.time - a.time).map(({ record }) => record);
}

function currentLock({ dir }: Target): string | undefined {
  try {
    return lockKey(readLock(dir)) || undefined;
  } catch {
    return undefined;
  }
}
