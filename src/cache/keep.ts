// Which records are worth their disk space, and what a new one takes over from them.
import type { Program } from '../config/launchers.ts';
import { lacks, type ScriptRecord, type ShellRecord } from './record.ts';
import { byLastWorked, copyPasses, hasFailedCheck, lastCheck } from './state.ts';

// Each record keeps a whole shell in the store.
const KEPT_RECORDS = 4;

/** Returns the first few `records`, which are in order of use, and for each program the best one. It runs no check. */
export function recordsToKeep(records: readonly ShellRecord[], programs: readonly Program[]): ShellRecord[] {
  const worked = byLastWorked(records.filter((record) => record.kind === 'script'));
  const best = programs.flatMap((program) => {
    const providing = worked.filter((record) => !lacks(record, program));
    const outcome = ({ dir }: ScriptRecord): unknown => (program.check ? lastCheck(dir, program.check) : 'passed');
    // A launch runs no check in the first record of a shell. So that one may have worked without leaving a mark.
    return providing.find((it) => outcome(it) === 'passed') ?? providing.findLast((it) => !outcome(it)) ?? [];
  });
  // With this one, a rollback from a lock that came from outside works offline.
  const ofEarlierLock = records.filter(
    (it) => it.lock !== records[0]?.lock && !programs.some(({ check }) => hasFailedCheck(it.dir, check)),
  );
  return [...records.slice(0, KEPT_RECORDS), ...worked.slice(0, 1), ...best, ...ofEarlierLock.slice(0, 1)];
}

/** Adding a file often gives the very same shell, whose checks need not run again. */
export function copyPassedChecks(earlier: readonly ShellRecord[], record: ShellRecord): void {
  const identical =
    record.kind === 'script' && earlier.find((it) => it.kind === 'script' && it.scriptHash === record.scriptHash);
  if (identical) copyPasses(identical.dir, record.dir);
}
