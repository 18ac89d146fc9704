import type { Target } from '../nix/command.ts';
import { EmsError, EXIT, usageError } from '../system/errors.ts';
import { checkpoint } from '../system/signals.ts';
import { type Generation, generationOf, listGenerations, readPosition, saveFound, writePosition } from './history.ts';
import { replaceLock } from './lock-file.ts';
import { keepRecorded } from './roots.ts';

/** The generation named, or else the one that `lock` replaced. */
export function chooseGeneration(flake: string, lock: Buffer | undefined, named: string | undefined): Generation {
  const generations = listGenerations(flake);
  if (named !== undefined) {
    const found = generations.find(({ number }) => `${number}` === named);
    if (found) return found;
    throw usageError(`there is no generation "${named}" of ${flake}`, '"ems history" lists them.');
  }
  const current = generationOf(flake, lock);
  // A lock that was edited or removed by hand replaced the one that ems installed last.
  const wanted = current ? current.parent : (readPosition(flake).current ?? generations.at(-1)?.number);
  const found = generations.find(({ number }) => number === wanted);
  if (found) return found;
  const hint =
    generations.length > 0
      ? 'Name one of those that "ems history" lists.'
      : '"ems update" keeps each lock that it replaces.';
  throw new EmsError(EXIT.failure, `there is no earlier generation of ${flake} to go back to`, hint);
}

/** Returns the generation that the replaced lock is kept as. */
export async function restore(
  flake: string,
  shells: readonly Target[],
  lock: Buffer | undefined,
  generation: Generation,
): Promise<number | null> {
  const previous = saveFound(flake, lock);
  await keepRecorded(shells, lock);
  await checkpoint();
  replaceLock(flake, lock, generation.lock);
  writePosition(flake, { current: generation.number, previous });
  return previous;
}
