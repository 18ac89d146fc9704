// The locks that came before the present one.
import { branchOf } from '../git/files.ts';
import { haveSameSources, isLockFile } from '../nix/lockfile.ts';
import { committedLocks, lockBeforeInGit } from './committed.ts';
import { type Generation, listGenerations, rolledBackFrom } from './history.ts';
import { readPosition } from './position.ts';

/** A generation, or a lock that only a commit has. If a rollback leaves it out, `whyNot` says why, as in "is damaged". */
export type EarlierLock = { lock: Buffer; whyNot?: string } & (
  | { number: number; commit?: never }
  | { number?: never; commit: string }
);

export const MISFIT = 'does not fit flake.nix';
const OTHER_BRANCH = 'was in use only on another branch';

/**
 * `earlier` were in use before `lock`; if ems knows of none, git's history stands in. `left` are those that a rollback has
 * left. Both have the latest first. `fitting` is a lock that fits flake.nix, if one is known.
 */
export function earlierLocks(
  flake: string,
  lock: Buffer | undefined,
  fitting: Buffer | undefined,
): { earlier: EarlierLock[]; left: EarlierLock[] } {
  const generations = listGenerations(flake).filter((generation) => !lock?.equals(generation.lock));
  const { order } = readPosition(flake);
  const used = order.toReversed().flatMap((wanted) => generations.find(({ number }) => number === wanted) ?? []);
  const earlier = asOnThisBranch(flake, used);
  const committed = earlier.every(({ whyNot }) => whyNot) ? lockBeforeInGit(flake, lock) : undefined;
  // A lock that the user has rolled back from is no step back.
  if (committed && rolledBackFrom(flake, committed.lock) === undefined) earlier.push(committed);
  const left = generations.filter((generation) => !earlier.some((it) => it.lock.equals(generation.lock))).reverse();

  const judge = (it: EarlierLock): EarlierLock => {
    const isBroken = isLockFile(lock) ? !isLockFile(it.lock) : isDamaged(it.lock);
    const fault = isBroken ? 'is damaged' : haveSameSources(fitting, it.lock) ? undefined : MISFIT;
    return { ...it, whyNot: it.whyNot ?? fault };
  };
  return { earlier: earlier.map(judge), left: asOnThisBranch(flake, left).map(judge) };
}

/** Whether a lock's JSON is cut short or garbled. Text that is not even meant as JSON is what the user had there. */
export function isDamaged(lock: Buffer): boolean {
  return /^\s*(\{|\0|$)/.test(lock.toString()) && !isLockFile(lock);
}

export function nameOf({ number, commit }: EarlierLock): string {
  return number === undefined ? `the lock of commit ${commit}` : `generation ${number}`;
}

/**
 * Marks the generations that were in use only on other branches. One that git has on this branch too, as after a merge,
 * gets its place from git's history, because its last use says nothing about this branch.
 */
function asOnThisBranch(flake: string, generations: readonly Generation[]): EarlierLock[] {
  const branch = branchOf(flake);
  const { branches } = readPosition(flake);
  const wasLastHere = ({ number }: Generation): boolean => !branch || (branches[number]?.at(-1) ?? branch) === branch;
  if (generations.every(wasLastHere)) return [...generations];

  const committed = [...committedLocks(flake)];
  const ageInGit = ({ lock }: EarlierLock): number => committed.findIndex((it) => it.lock.equals(lock));
  const moved = generations.filter((it) => !wasLastHere(it) && ageInGit(it) >= 0);
  const isForeign = (it: Generation): boolean => !wasLastHere(it) && !branches[it.number]?.includes(`${branch}`);
  const result = generations
    .filter((it) => !moved.includes(it))
    .map((it): EarlierLock => ({ ...it, whyNot: isForeign(it) ? OTHER_BRANCH : undefined }));
  for (const generation of moved) {
    const older = result.findIndex((it) => ageInGit(it) > ageInGit(generation));
    result.splice(older < 0 ? result.length : older, 0, generation);
  }
  return result;
}
