// Most locks come from git or from Nix itself. ems notes each one that it has used, so that a rollback can go there.
import { branchOf } from '../git/files.ts';
import { isLockFile, readLock } from '../nix/lockfile.ts';
import { messageOf } from '../system/errors.ts';
import { readIfPresent } from '../system/files.ts';
import { isHeld } from '../system/mutex.ts';
import { debug } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';
import { addGeneration, dropGeneration, generationOf, listGenerations } from './history.ts';
import { generationPath, historyMutex, withHistory } from './history-files.ts';
import { changePosition, noteArrival, noteBranch, readPosition } from './position.ts';

const KEPT_FROM_LAUNCHES = 50;

/** Notes that the flake's lock is in use. It waits for nobody, and returns false if that has kept it from writing. */
export async function noteLockInUse(flake: string): Promise<boolean> {
  try {
    const lock = readLock(flake);
    if (!lock || isNoted(flake, lock) || !isLockFile(lock)) return true;
    if (isHeld(historyMutex(flake))) return false;
    await withHistory(flake, () => note(flake, lock));
  } catch (error) {
    await checkpoint();
    // A full disk or a damaged history must not keep the program from starting.
    debug('cache', `cannot note the lock in the history: ${messageOf(error)}`);
  }
  return true;
}

function isNoted(flake: string, lock: Buffer): boolean {
  const { current, branches } = readPosition(flake);
  if (current === null || branches[current]?.at(-1) !== (branchOf(flake) ?? branches[current]?.at(-1))) return false;
  return readIfPresent(generationPath(flake, current))?.equals(lock) === true;
}

function note(flake: string, lock: Buffer): void {
  const previous = readPosition(flake).order.at(-1) ?? null;
  const known = generationOf(flake, lock)?.number;
  const number =
    known ?? addGeneration(flake, { source: 'found', parent: previous, shells: [], lock, isFromLaunch: true });
  if (number === readPosition(flake).current) noteBranch(flake);
  else noteArrival(flake, number, previous === number ? null : previous, [number]);
  if (known === undefined) dropOldest(flake);
}

function dropOldest(flake: string): void {
  const { order } = readPosition(flake);
  const numbers = listGenerations(flake).flatMap(({ number, isFromLaunch }) => (isFromLaunch ? number : []));
  const dropped = numbers.toSorted((a, b) => order.indexOf(a) - order.indexOf(b)).slice(0, -KEPT_FROM_LAUNCHES);
  if (dropped.length === 0) return;
  for (const number of dropped) dropGeneration(flake, number);
  const isKept = (number: number): boolean => !dropped.includes(number);
  changePosition(flake, ({ branches }) => ({
    order: order.filter(isKept),
    branches: Object.fromEntries(Object.entries(branches).filter(([number]) => isKept(Number(number)))),
  }));
}
