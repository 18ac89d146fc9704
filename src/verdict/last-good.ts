import { findFresh } from '../cache/freshness.ts';
import { lockKey } from '../cache/places.ts';
import { hasProgram, lacks, type ScriptRecord, scriptRecords } from '../cache/record.ts';
import { byLastWorked, hasJustExited, hasWorked, wasLaunched } from '../cache/state.ts';
import type { Program } from '../config/launchers.ts';
import type { Target } from '../config/target.ts';
import { readLock } from '../nix/lockfile.ts';
import { checkUntilPassed } from './result.ts';

/** Returns the record that --last-good starts. Undefined only if the shell has no record at all. */
export async function lastGoodRecord(target: Target, program: Program): Promise<ScriptRecord | undefined> {
  const records = scriptRecords(target).toSorted((a, b) => b.date.localeCompare(a.date));
  // After a rollback, the user wants the shell of the lock that they went back to.
  const lock = currentLock(target);
  const worked = byLastWorked(records).toSorted((a, b) => Number(b.lock === lock) - Number(a.lock === lock));
  const untried = records.filter((record) => !worked.includes(record));
  return (await firstWorking(target, [...worked, ...untried], program)) ?? records[0];
}

/** Returns the shell's fresh record, unless its hook or the program has failed there. */
export async function soundFreshRecord(target: Target, program: Program): Promise<ScriptRecord | undefined> {
  const found = findFresh(target, { readOnly: true });
  const record = found.kind === 'fresh' && found.record.kind === 'script' ? found.record : undefined;
  if (!record || record.shell !== target.shell || lacks(record, program)) return undefined;
  const hasHookFailed = hasJustExited(record.dir) || (wasLaunched(record.dir) && !hasWorked(record.dir));
  return hasHookFailed ? undefined : firstWorking(target, [record], program);
}

/** Returns the first record in which the program's check passes. If some records have the program, only they count. */
async function firstWorking(
  target: Target,
  records: readonly ScriptRecord[],
  program: Program,
): Promise<ScriptRecord | undefined> {
  const providing = records.filter((record) => hasProgram(record, program));
  for (const record of providing.length > 0 ? providing : records) {
    if ((await checkUntilPassed(target, record, program)).kind === 'works') return record;
  }
  return undefined;
}

/** The key of the flake's lock. Undefined if it has none that can be read. */
export function currentLock({ dir }: Target): string | undefined {
  try {
    return lockKey(readLock(dir)) || undefined;
  } catch {
    return undefined;
  }
}
