// Which records are worth their disk space, and what a new one takes over from them.
import type { Program } from '../config/launchers.ts';
import { lacks, type ScriptRecord, type ShellRecord } from './record.ts';
import { byLastWorked, copyPasses, hasFailedCheck, hasOnlyExited, lastCheck, wasLaunched } from './state.ts';

// Each record keeps a whole shell in the store.
const KEPT_RECORDS = 4;

/**
 * Returns the records to keep: the ones that were launched last, the best one for each program, and one for each of the
 * `locks` that a rollback may need. `records` are in order of use, with the new one first. It runs no check.
 */
export function recordsToKeep(
  records: readonly ShellRecord[],
  programs: readonly Program[],
  locks: readonly string[],
): ShellRecord[] {
  const wanted = [records[0]?.lock, ...locks];
  // An update caches shells that may never be launched.
  const recent = records.filter(({ dir, lock }) => wasLaunched(dir) || wanted.includes(lock));
  const worked = byLastWorked(records.filter((record) => record.kind === 'script'));
  const best = programs.flatMap((program) => {
    const providing = worked.filter((record) => !lacks(record, program));
    const outcome = ({ dir }: ScriptRecord): unknown => (program.check ? lastCheck(dir, program.check) : 'passed');
    // A launch runs no check in the first record of a shell. So that one may have worked without leaving a mark.
    return providing.find((it) => outcome(it) === 'passed') ?? providing.findLast((it) => !outcome(it)) ?? [];
  });
  const hasFailed = ({ dir }: ShellRecord): boolean =>
    hasOnlyExited(dir) || programs.some(({ check }) => hasFailedCheck(dir, check));
  const sound = records.filter((record) => !hasFailed(record));
  const ofLocks = locks.flatMap((lock) => [...sound, ...records].find((record) => record.lock === lock) ?? []);
  // After several bad locks in a row, a rollback goes to this one.
  const ofEarlierLock = sound.filter(({ lock }) => lock !== records[0]?.lock).slice(0, 1);
  return [...recent.slice(0, KEPT_RECORDS), ...worked.slice(0, 1), ...best, ...ofLocks, ...ofEarlierLock];
}

/** Adding a file often gives the very same shell, whose checks need not run again. */
export function copyPassedChecks(earlier: readonly ShellRecord[], record: ShellRecord): void {
  const identical =
    record.kind === 'script' && earlier.find((it) => it.kind === 'script' && it.scriptHash === record.scriptHash);
  if (identical) copyPasses(identical.dir, record.dir);
}
