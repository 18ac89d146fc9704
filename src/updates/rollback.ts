import { knownTarget } from '../cache/default-shell.ts';
import { lockKey } from '../cache/places.ts';
import { scriptRecords } from '../cache/record.ts';
import { emsCommand } from '../config/target.ts';
import type { Target } from '../nix/command.ts';
import { hasConflict, readInputs, readLock } from '../nix/lockfile.ts';
import { missingNix } from '../nix/program.ts';
import { notAdded } from '../nix/untracked.ts';
import { EmsError, EXIT, USE_LAST_GOOD, usageError } from '../system/errors.ts';
import { isHiddenFromNix } from '../system/git.ts';
import { isObject, parseJson } from '../system/json.ts';
import { say } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';
import {
  type Generation,
  generationOf,
  generationPath,
  listGenerations,
  readPosition,
  saveConflict,
  saveFound,
  writePosition,
} from './history.ts';
import { checkWritable, replaceLock } from './replace-lock.ts';
import { keepRecorded } from './roots.ts';

/** The generation named, or else the one that `lock` replaced. */
export function chooseGeneration(target: Target, lock: Buffer | undefined, named: string | undefined): Generation {
  const generation = findGeneration(target, lock, named);
  // Any other text is what the user had in flake.lock, and may want back.
  if (/^\s*(\{|\0|$)/.test(generation.lock.toString())) checkIsLock(target, generation);
  return generation;
}

export function checkIsLock(target: Target, { number, lock }: Generation): void {
  if (isObject(parseJson(lock))) return;
  throw new EmsError(
    EXIT.failure,
    `generation ${number} is damaged: ${generationPath(target.dir, number)} is not valid JSON, so flake.lock is unchanged`,
    `Name another generation. "${emsCommand(target, 'history')}" lists them.`,
  );
}

function findGeneration(target: Target, lock: Buffer | undefined, named: string | undefined): Generation {
  const flake = target.dir;
  const generations = listGenerations(flake);
  const listThem = `"${emsCommand(target, 'history')}" lists the generations.`;
  if (named !== undefined) {
    const found = generations.find(({ number }) => `${number}` === named);
    if (found) return found;
    throw usageError(`there is no generation "${named}" of ${flake}`, listThem);
  }
  const current = generationOf(flake, lock);
  // A lock that was edited or removed by hand replaced the one that ems installed last.
  const wanted = current ? current.parent : (readPosition(flake).current ?? generations.at(-1)?.number);
  const found = generations.find(({ number }) => number === wanted);
  if (found) return found;
  const hint = generations.length > 0 ? listThem : 'ems saves a lock only when it updates the flake itself.';
  throw new EmsError(EXIT.failure, `there is no earlier generation of ${flake} to go back to`, hint);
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

/** Two locks fit the same flake.nix if each input that they share comes from the same place. */
function haveSameSources(first: Buffer | undefined, second: Buffer): boolean {
  const others = readInputs(second, 'original');
  return [...readInputs(first, 'original')].every(
    ([name, source]) => !others.has(name) || JSON.stringify(others.get(name)) === JSON.stringify(source),
  );
}

/** Puts a generation's lock in place. Returns the number under which the replaced lock is saved. */
export async function restore(
  flake: string,
  shells: readonly Target[],
  lock: Buffer | undefined,
  generation: Generation,
): Promise<number | null> {
  const isConflict = lock !== undefined && hasConflict(lock);
  if (isConflict) say(`flake.lock has a merge conflict; a copy of it is kept as ${saveConflict(flake, lock)}`);
  const previous = isConflict ? null : saveFound(flake, lock);
  await keepRecorded(shells, lock);
  await checkpoint();
  replaceLock(flake, lock, generation.lock);
  writePosition(
    flake,
    { current: generation.number, previous },
    previous !== null && previous > generation.number ? previous : null,
  );
  return previous;
}

/** Throws if the restored lock does not fit flake.nix, because Nix would then undo the rollback. */
export async function checkFit(target: Target, { number, lock }: Generation): Promise<void> {
  if (isHiddenFromNix(target.dir, 'flake.lock')) {
    const message = `flake.lock is now generation ${number}, but ${notAdded(target.dir, 'flake.lock')}`;
    throw new EmsError(EXIT.failure, message, 'Do that before the next launch, which would update the inputs again.');
  }
  const { mismatchedInputs } = await import('../nix/relock.ts');
  const misfits = missingNix(target.nix) ? [] : await mismatchedInputs(target);
  if (misfits.length === 0) return;
  const sources = readInputs(lock, 'original');
  const hasRecord = scriptRecords(knownTarget(target)).some((record) => record.lock === lockKey(lock));
  const hints = [
    ...misfits.map((name) => `In flake.nix, set the input "${name}" back to: ${describeSource(sources.get(name))}`),
    hasRecord
      ? `Until then, each launch updates that input again, unless you ${USE_LAST_GOOD}.`
      : 'Do that before the next launch, which would update that input again.',
  ];
  throw new EmsError(
    EXIT.failure,
    `flake.lock is now generation ${number}, but no longer fits flake.nix`,
    hints.join('\n'),
  );
}

/** As in `type = "github"; owner = "NixOS"; ref = "nixos-25.05";`. */
function describeSource(attributes: Readonly<Record<string, unknown>> = {}): string {
  return Object.entries(attributes)
    .map(([name, value]) => `${name} = ${JSON.stringify(value)};`)
    .join(' ');
}
