// Whether a lock works. Only the shells that are cached with it can tell, so nothing of this is stored with the lock.

import { recordedTargets } from '../cache/inventory.ts';
import { lockKey } from '../cache/places.ts';
import { hasProgram, lacks, type ScriptRecord, scriptRecords } from '../cache/record.ts';
import { hasOnlyExited, hasWorked } from '../cache/state.ts';
import { readSnapshot } from '../cache/stored-source.ts';
import { type Program, programOf } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { launchersIn, type Target } from '../config/target.ts';
import { onlyFiles } from '../source/dependencies.ts';
import { changeOfFiles } from '../source/snapshot.ts';
import { knownResult, markResult, parseHook, type Result, runCheck } from './result.ts';

/** It is `not known` while a cached shell has a check that has not run. */
export type LockState = Result['kind'] | 'not cached';

/** All cached versions of one dev shell, and the programs of its launchers. */
export interface CachedShell {
  target: Target;
  records: ScriptRecord[];
  programs: Program[];
}

/** The cached shells of a flake. The one that the target names comes first. */
export function cachedShells(settings: Settings, target: Target): CachedShell[] {
  const shells = recordedTargets(target).map((recorded) => ({
    target: recorded,
    records: scriptRecords(recorded),
    programs: launchersIn(settings, recorded).map(programOf),
  }));
  return shells.toSorted((a, b) => Number(b.target.shell === target.shell) - Number(a.target.shell === target.shell));
}

/** What the marks in the records say. It runs nothing. */
export function knownState(shells: readonly CachedShell[], lock: Buffer | undefined): LockState {
  const key = lockKey(lock);
  return stateOfAll(shells.map((shell) => bestOf(recordsOf(shell, key).map((record) => knownIn(shell, record)))));
}

/** Runs the checks now, without the hook. */
export async function checkState(shells: readonly CachedShell[], lock: Buffer | undefined): Promise<LockState> {
  const key = lockKey(lock);
  const states: LockState[] = [];
  for (const shell of shells) {
    const results: LockState[] = [];
    for (const record of recordsOf(shell, key)) {
      if (!results.includes('works')) results.push(await checkIn(shell, record));
    }
    states.push(bestOf(results));
  }
  return stateOfAll(states);
}

function recordsOf({ records }: CachedShell, key: string): ScriptRecord[] {
  return records.filter(({ lock }) => lock === key);
}

/** If any version of a shell works with a lock, then what breaks the others is an edit. */
function bestOf(states: readonly LockState[]): LockState {
  return (['works', 'not known', 'fails'] as const).find((state) => states.includes(state)) ?? 'not cached';
}

function worstOf(states: readonly LockState[]): LockState {
  return (['fails', 'not known'] as const).find((state) => states.includes(state)) ?? 'works';
}

/** A lock works only if the first shell is cached with it. The others need not be. */
function stateOfAll(states: readonly LockState[]): LockState {
  const [first = 'not cached'] = states;
  return first === 'not cached' && !states.includes('fails') ? first : worstOf(states);
}

function knownIn(shell: CachedShell, record: ScriptRecord): LockState {
  if (cannotLaunch(shell, record)) return 'fails';
  return worstOf(shell.programs.filter((it) => !lacks(record, it)).map((program) => knownResult(record, program)));
}

async function checkIn(shell: CachedShell, record: ScriptRecord): Promise<LockState> {
  if (cannotLaunch(shell, record)) return 'fails';
  const results = [(await parseHook(shell.target, record)).kind];
  for (const program of shell.programs.filter((it) => !lacks(record, it))) {
    if (results.includes('fails')) break;
    const { kind } = await runCheck(shell.target, record, program);
    markResult(record, program, kind);
    results.push(kind);
  }
  return worstOf(results);
}

/** A program that is missing counts only if the same Nix code has it with another lock. Otherwise an edit has removed it. */
function cannotLaunch({ records, programs }: CachedShell, record: ScriptRecord): boolean {
  if (hasOnlyExited(record.dir)) return true;
  // Until the hook has run, it may be what provides the program.
  const missing = hasWorked(record.dir) ? programs.filter((program) => lacks(record, program)) : [];
  return missing.some((program) => records.some((other) => hasProgram(other, program) && hasSameCode(other, record)));
}

function hasSameCode(first: ScriptRecord, second: ScriptRecord): boolean {
  const [before, after] = [readSnapshot(first.dir), readSnapshot(second.dir)];
  if (!before || !after) return false;
  const code = onlyFiles(before.files.map(({ path }) => path).filter((path) => path.endsWith('.nix')));
  return changeOfFiles(before.files, after.files, code) === undefined;
}
