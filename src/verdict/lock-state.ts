// Whether a lock works. That follows from the results in the shells that were cached with it.

import { recordedTargets } from '../cache/inventory.ts';
import { lockKey } from '../cache/places.ts';
import { lacks, type ScriptRecord, scriptRecords } from '../cache/record.ts';
import { type Launcher, type Program, programOf } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { launchersIn, type Target } from '../config/target.ts';
import { listGenerations } from '../locks/history.ts';
import { readPosition } from '../locks/position.ts';
import { which } from '../system/paths.ts';
import { checkAndCompare } from './regression.ts';
import { HOOK, knownResult, type Result } from './result.ts';
import { type LockResult, mergeResults, readResults, saveResults } from './store.ts';

export type Verdict = 'works' | 'fails' | 'not known';

/** A program to test in a shell, and the name under which its result is kept. */
export interface Tested {
  key: string;
  program: Program;
  launcher?: Launcher;
}

interface OpenCheck {
  target: Target;
  record: ScriptRecord;
  program: Program;
}

interface ResultInRecord {
  lock: string;
  kind: Result['kind'];
  /** Whether the shell's packages have the program. One that only the hook adds is not seen until the hook has run. */
  isListed: boolean;
}

/** The key of the result for the shell itself: whether it builds, and its hook works. No launcher has this name. */
export const SHELL_ITSELF = '/shell';

export function testedIn(settings: Settings, target: Target): Tested[] {
  const launchers = launchersIn(settings, target);
  return [
    { key: SHELL_ITSELF, program: HOOK },
    ...launchers.map((launcher) => ({ key: launcher.name, program: programOf(launcher), launcher })),
  ];
}

/** Returns the verdict for any lock of the target's flake, from what is known now. It runs nothing. */
export function readVerdicts(settings: Settings, flake: Target): (lock: Buffer | undefined) => Verdict {
  const all = mergeResults(readResults(flake.dir), resultsInRecords(settings, flake));
  const keys = [SHELL_ITSELF, ...settings.launchers.map(({ name }) => name)];
  // An earlier release noted only that a generation had failed.
  const { failed } = readPosition(flake.dir);
  const failedOnes = listGenerations(flake.dir).filter(({ number }) => failed.includes(number));
  return (lock) => {
    const wanted = lockKey(lock);
    const kinds = all.filter((it) => it.lock === wanted && keys.includes(it.key)).map(({ kind }) => kind);
    if (kinds.includes('fails') || kinds.includes('missing')) return 'fails';
    if (kinds.length > 0 && !kinds.includes('not known')) return 'works';
    return failedOnes.some((it) => lock?.equals(it.lock)) ? 'fails' : 'not known';
  };
}

/** Saves what the records show, so that it outlives them, and what has just been `found` without a record. */
export function keepVerdicts(settings: Settings, flake: Target, found: readonly LockResult[] = []): Promise<void> {
  return saveResults(flake.dir, mergeResults(found, resultsInRecords(settings, flake)));
}

/** Runs the checks that have not passed yet in the cached shells of a lock. */
export async function runChecksUnder(settings: Settings, flake: Target, lock: Buffer | undefined): Promise<void> {
  for (const { target, record, program } of openChecks(settings, flake, lock))
    await checkAndCompare(target, record, program);
}

/** Whether running the checks could still change the verdict of a lock. */
export function hasUnrunChecks(settings: Settings, flake: Target, lock: Buffer | undefined): boolean {
  return openChecks(settings, flake, lock).some(({ record, program }) => knownResult(record, program) === 'not known');
}

/** Each program that is not known to work under a lock, in the record that was used last. */
function openChecks(settings: Settings, flake: Target, lock: Buffer | undefined): OpenCheck[] {
  const wanted = lockKey(lock);
  return recordedTargets(flake).flatMap((target) => {
    const records = scriptRecords(target).filter((it) => it.lock === wanted);
    return testedIn(settings, target).flatMap(({ program }) => {
      const record = records.find((it) => !lacks(it, program));
      return record && !records.some((it) => knownResult(it, program) === 'works') ? { target, record, program } : [];
    });
  });
}

function resultsInRecords(settings: Settings, flake: Target): LockResult[] {
  return recordedTargets(flake).flatMap((target) => {
    const records = scriptRecords(target).toSorted((a, b) => a.date.localeCompare(b.date));
    return testedIn(settings, target).flatMap(({ key, program }) => {
      const seen = records.map((record) => ({
        lock: record.lock,
        kind: knownResult(record, program),
        isListed: program.name !== undefined && which(program.name, record.path) !== undefined,
      }));
      return [...new Set(seen.map(({ lock }) => lock))].flatMap((lock) => {
        const kind = resultUnder(lock, seen);
        return kind ? { lock, shell: target.shell, key, kind } : [];
      });
    });
  });
}

/**
 * The result of one program under a lock, from its results in all records of a shell, oldest first. Undefined if that
 * says nothing about the lock, as when the program has never worked, or an edit has removed it.
 */
export function resultUnder(lock: string, records: readonly ResultInRecord[]): Result['kind'] | undefined {
  const kinds = records.filter((it) => it.lock === lock).map(({ kind }) => kind);
  // If any version of the shell works with the lock, then what breaks the others is an edit.
  if (kinds.includes('works')) return 'works';
  if (kinds.includes('fails')) return records.some(({ kind }) => kind === 'works') ? 'fails' : undefined;
  if (kinds.includes('not known')) return 'not known';
  const earlier = records.slice(
    0,
    records.findIndex((it) => it.lock === lock),
  );
  const last = earlier.findLastIndex(({ isListed }) => isListed);
  return last >= 0 && records[last]?.lock !== records[last + 1]?.lock ? 'missing' : undefined;
}
