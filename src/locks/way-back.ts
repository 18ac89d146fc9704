// Which generation a rollback goes to.
import { emsCommand } from '../config/target.ts';
import { isHiddenFromNix } from '../git/repository.ts';
import type { Target } from '../nix/command.ts';
import { readInputs, readLock } from '../nix/lockfile.ts';
import { EmsError, EXIT, usageError } from '../system/errors.ts';
import { isObject, parseJson } from '../system/json.ts';
import { type Generation, listGenerations } from './history.ts';
import { generationPath } from './history-files.ts';
import { readPosition } from './position.ts';
import { checkWritable } from './replace-lock.ts';

/** The generations that were in use before `lock`, the latest first. */
export function earlierGenerations(flake: string, lock: Buffer | undefined): Generation[] {
  const generations = listGenerations(flake).filter((generation) => !lock?.equals(generation.lock));
  return readPosition(flake)
    .order.toReversed()
    .flatMap((wanted) => generations.find(({ number }) => number === wanted) ?? []);
}

/** The generation named, or else the last one before `lock` that is not known to have failed a check. */
export function chooseGeneration(target: Target, lock: Buffer | undefined, named: string | undefined): Generation {
  const generation = named === undefined ? lastUnfailed(target, lock) : findNamed(target, named);
  // Any other text is what the user had in flake.lock, and may want back.
  if (/^\s*(\{|\0|$)/.test(generation.lock.toString())) checkIsLock(target, generation);
  return generation;
}

export function checkIsLock(target: Target, { number, lock }: Generation): void {
  if (isObject(parseJson(lock))) return;
  throw new EmsError(
    EXIT.failure,
    `generation ${number} is damaged: ${generationPath(target.dir, number)} is not valid JSON, so flake.lock is unchanged`,
    `Name another generation. ${listThem(target)}`,
  );
}

/** The rollback command to offer in a message. Undefined if that rollback would fail. */
export function rollbackCommand(target: Target, named?: number): string | undefined {
  const words = named === undefined ? [] : [`${named}`];
  try {
    const lock = readLock(target.dir);
    const generation = chooseGeneration(target, lock, words[0]);
    checkWritable(target.dir, 'by rename');
    const canWork = haveSameSources(lock, generation.lock) && !isHiddenFromNix(target.dir, 'flake.lock');
    return canWork ? emsCommand(target, 'rollback', ...words) : undefined;
  } catch {
    return undefined;
  }
}

/** The command that undoes the last update. A plain rollback would pass over a lock that has failed a check. */
export function undoCommand(target: Target): string | undefined {
  const { previous, failed } = readPosition(target.dir);
  return previous === null ? undefined : rollbackCommand(target, failed.includes(previous) ? previous : undefined);
}

function lastUnfailed(target: Target, lock: Buffer | undefined): Generation {
  const { failed } = readPosition(target.dir);
  const found = earlierGenerations(target.dir, lock).find(({ number }) => !failed.includes(number));
  if (found) return found;
  throw noWayBack(target, lock);
}

export function noWayBack(target: Target, lock: Buffer | undefined): EmsError {
  const flake = target.dir;
  const which = earlierGenerations(flake, lock).length > 0 ? ' that has not failed a check' : '';
  const hint = listGenerations(flake).length > 0 ? listThem(target) : 'ems saves each lock that it has used.';
  return new EmsError(EXIT.failure, `there is no earlier generation of ${flake} to go back to${which}`, hint);
}

function findNamed(target: Target, named: string): Generation {
  const found = listGenerations(target.dir).find(({ number }) => `${number}` === named);
  if (found) return found;
  throw usageError(`there is no generation "${named}" of ${target.dir}`, listThem(target));
}

function listThem(target: Target): string {
  return `"${emsCommand(target, 'history')}" lists the generations.`;
}

/** Two locks fit the same flake.nix if each input that they share comes from the same place. */
function haveSameSources(first: Buffer | undefined, second: Buffer): boolean {
  const others = readInputs(second, 'original');
  return [...readInputs(first, 'original')].every(
    ([name, source]) => !others.has(name) || JSON.stringify(others.get(name)) === JSON.stringify(source),
  );
}
