// Where a rollback goes, for the command, its dry run and all advice.

import type { Settings } from '../config/settings.ts';
import { emsCommand, type Target } from '../config/target.ts';
import { isHiddenFromNix } from '../git/repository.ts';
import { type EarlierLock, earlierLocks, isDamaged } from '../locks/earlier.ts';
import { listGenerations } from '../locks/history.ts';
import { readPosition } from '../locks/position.ts';
import { checkWritable } from '../locks/replace-lock.ts';
import { haveSameSources, readLock } from '../nix/lockfile.ts';
import { chooseLock, mayWork } from './choose-lock.ts';
import { cachedShells, checkState, knownState, type LockState } from './lock-state.ts';

export interface RollbackChoice {
  to: EarlierLock | undefined;
  /** The locks on the way there, each with its `whyNot`. */
  passedOver: EarlierLock[];
  /** Whether a real rollback has somewhere to go, whatever the checks say that have not run yet. */
  isCertain: boolean;
}

type Candidates = ReturnType<typeof earlierLocks>;

/** Where a rollback goes by what is known now. It runs nothing, and takes the present lock to fit flake.nix. */
export function knownChoice(settings: Settings, target: Target, lock: Buffer | undefined): RollbackChoice {
  const shells = cachedShells(settings, target);
  return choose(knownState(shells, lock), earlierLocks(target.dir, lock, lock), (it) => knownState(shells, it.lock));
}

/** The same after running the checks that bear on it. */
export async function checkedChoice(
  settings: Settings,
  target: Target,
  lock: Buffer | undefined,
  candidates: Candidates,
): Promise<RollbackChoice> {
  const shells = cachedShells(settings, target);
  const current = await checkState(shells, lock);
  const states = new Map<EarlierLock, LockState>();
  for (const candidate of usable(mayWork(current) ? candidates.earlier : [...candidates.earlier, ...candidates.left])) {
    const state = await checkState(shells, candidate.lock);
    states.set(candidate, state);
    if (mayWork(state) || (mayWork(current) && state !== 'fails')) break;
  }
  return choose(current, candidates, (it) => states.get(it) ?? 'not cached');
}

/** The rollback to advise. Undefined if there is none that works. */
export function rollbackCommand(settings: Settings, target: Target): string | undefined {
  return unlessUnreadable(() => {
    const { to, isCertain } = knownChoice(settings, target, readLock(target.dir));
    return to && rollbackTo(target, to, isCertain);
  });
}

/** The command that undoes the last update or rollback. */
export function undoCommand(settings: Settings, target: Target): string | undefined {
  return unlessUnreadable(() => {
    const position = readPosition(target.dir);
    const previous = listGenerations(target.dir).find(({ number }) => number === position.previous);
    if (!previous) return undefined;
    const { to, passedOver } = knownChoice(settings, target, readLock(target.dir));
    const works = knownState(cachedShells(settings, target), previous.lock) === 'works';
    return rollbackTo(target, previous, works && to?.number === previous.number && passedOver.length === 0);
  });
}

function choose(
  current: LockState,
  { earlier, left }: Candidates,
  stateOf: (lock: EarlierLock) => LockState,
): RollbackChoice {
  const to = chooseLock(current, usable(earlier), usable(left), stateOf);
  const reasonFor = (it: EarlierLock): string =>
    it.whyNot ?? (stateOf(it) === 'fails' ? 'has a cached shell that fails its checks' : 'has no cached shell');
  const passed = to && earlier.includes(to) ? earlier.slice(0, earlier.indexOf(to)) : earlier;
  const hasStepBack = !mayWork(current) && usable(earlier).length > 0;
  return {
    to,
    passedOver: passed.map((it) => ({ ...it, whyNot: reasonFor(it) })),
    isCertain: to !== undefined && (hasStepBack || stateOf(to) !== 'not known'),
  };
}

function usable(locks: readonly EarlierLock[]): EarlierLock[] {
  return locks.filter(({ whyNot }) => whyNot === undefined);
}

/** It names the generation unless a plain rollback `isEnough`. */
function rollbackTo(target: Target, to: EarlierLock, isEnough: boolean): string | undefined {
  checkWritable(target.dir, 'by rename');
  const canWork = !isDamaged(to.lock) && haveSameSources(readLock(target.dir), to.lock);
  if (!canWork || isHiddenFromNix(target.dir, 'flake.lock')) return undefined;
  return emsCommand(target, 'rollback', ...(isEnough || to.number === undefined ? [] : [`${to.number}`]));
}

/** A lock or history that cannot be read or written is no reason to withhold the rest of a message. */
function unlessUnreadable(advise: () => string | undefined): string | undefined {
  try {
    return advise();
  } catch {
    return undefined;
  }
}
