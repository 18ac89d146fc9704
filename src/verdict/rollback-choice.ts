// Where a rollback goes, for the command, its dry run and all advice.

import type { Settings } from '../config/settings.ts';
import { emsCommand, type Target } from '../config/target.ts';
import { isHiddenFromNix } from '../git/repository.ts';
import { lockBeforeInGit } from '../locks/committed.ts';
import { type Generation, listGenerations, rolledBackFrom } from '../locks/history.ts';
import { readPosition } from '../locks/position.ts';
import { checkWritable } from '../locks/replace-lock.ts';
import { haveSameSources, readLock } from '../nix/lockfile.ts';
import { isObject, parseJson } from '../system/json.ts';
import { chooseLock, type Judged } from './choose-lock.ts';
import { hasUnrunChecks, keepVerdicts, readVerdicts, runChecksUnder } from './lock-state.ts';

/** A generation, or a lock that only a commit has. */
export type EarlierLock = { lock: Buffer } & ({ number: number; commit?: never } | { number?: never; commit: string });

export interface WayBack {
  to: EarlierLock | undefined;
  /** The locks on the way there, which do not work or are not known to. */
  passedOver: EarlierLock[];
}

/** The locks that were in use before `lock`, the latest first. If ems knows of none, git's history stands in. */
export function earlierLocks(flake: string, lock: Buffer | undefined): EarlierLock[] {
  const generations = listGenerations(flake).filter((generation) => !lock?.equals(generation.lock));
  const { order } = readPosition(flake);
  const used = order.toReversed().flatMap((wanted) => generations.find(({ number }) => number === wanted) ?? []);
  const committed = used.length === 0 ? lockBeforeInGit(flake, lock) : undefined;
  // A lock that the user has rolled back from is no step back.
  return committed && rolledBackFrom(flake, committed.lock) === undefined ? [committed] : used;
}

/** Where a rollback goes by what is known now. It runs nothing. */
export function findWayBack(settings: Settings, target: Target, lock: Buffer | undefined): WayBack {
  const verdictOf = readVerdicts(settings, target);
  const judge = (it: EarlierLock): Judged<EarlierLock> => ({ lock: it, verdict: verdictOf(it.lock) });
  const earlier = earlierLocks(target.dir, lock);
  const isLeft = ({ lock: other }: Generation): boolean =>
    ![lock, ...earlier.map((it) => it.lock)].some((it) => it?.equals(other));
  const left = listGenerations(target.dir).filter(isLeft).toReversed();
  const to = chooseLock(verdictOf(lock), earlier.map(judge), left.map(judge));
  return { to, passedOver: to && earlier.includes(to) ? earlier.slice(0, earlier.indexOf(to)) : earlier };
}

/** Runs the checks that bear on where a rollback goes. A lock may have been used without them. */
export async function checkWayBack(settings: Settings, target: Target): Promise<void> {
  const lock = readLock(target.dir);
  await runChecksUnder(settings, target, lock);
  const generations = listGenerations(target.dir).toReversed();
  for (const other of [...earlierLocks(target.dir, lock), ...generations]) {
    if (lock?.equals(other.lock)) continue;
    await runChecksUnder(settings, target, other.lock);
    if (
      findWayBack(settings, target, lock).to?.lock.equals(other.lock) &&
      readVerdicts(settings, target)(other.lock) === 'works'
    )
      break;
  }
  await keepVerdicts(settings, target);
}

/** The rollback to advise. Undefined if there is none that works. */
export function rollbackCommand(settings: Settings, target: Target): string | undefined {
  return unlessUnreadable(() => {
    const { to } = findWayBack(settings, target, readLock(target.dir));
    return to && rollbackTo(settings, target, to, true);
  });
}

/** The command that undoes the last update or rollback. */
export function undoCommand(settings: Settings, target: Target): string | undefined {
  return unlessUnreadable(() => {
    const previous = listGenerations(target.dir).find(({ number }) => number === readPosition(target.dir).previous);
    const { to } = findWayBack(settings, target, readLock(target.dir));
    return previous && rollbackTo(settings, target, previous, to?.number === previous.number);
  });
}

/** Whether a generation's JSON is cut short or garbled. Text that is not even meant as JSON is what the user had there. */
export function isDamaged({ lock }: EarlierLock): boolean {
  return /^\s*(\{|\0|$)/.test(lock.toString()) && !isObject(parseJson(lock));
}

/** It names the generation unless a plain rollback is sure to go there. That one would first run the checks. */
function rollbackTo(settings: Settings, target: Target, to: EarlierLock, isChosen: boolean): string | undefined {
  checkWritable(target.dir, 'by rename');
  const canWork = !isDamaged(to) && haveSameSources(readLock(target.dir), to.lock);
  if (!canWork || isHiddenFromNix(target.dir, 'flake.lock')) return undefined;
  const isSure = isChosen && !hasUnrunChecks(settings, target, to.lock);
  return emsCommand(target, 'rollback', ...(isSure || to.number === undefined ? [] : [`${to.number}`]));
}

/** A lock or history that cannot be read or written is no reason to withhold the rest of a message. */
function unlessUnreadable(advise: () => string | undefined): string | undefined {
  try {
    return advise();
  } catch {
    return undefined;
  }
}
