import { knownTarget } from '../cache/default-shell.ts';
import { lockKey } from '../cache/places.ts';
import { scriptRecords } from '../cache/record.ts';
import type { Target } from '../nix/command.ts';
import { hasConflict, readInputs } from '../nix/lockfile.ts';
import { missingNix } from '../nix/program.ts';
import { EmsError, EXIT, USE_LAST_GOOD, usageError } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';
import {
  type Generation,
  generationOf,
  listGenerations,
  readPosition,
  saveConflict,
  saveFound,
  writePosition,
} from './history.ts';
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

/** After a rollback: a lock that no longer fits flake.nix lasts only until Nix next sees it. */
export async function checkFit(target: Target, { number, lock }: Generation): Promise<void> {
  const { mismatchedInputs } = await import('../nix/relock.ts');
  const misfits = missingNix(target.nix) ? [] : await mismatchedInputs(target);
  if (misfits.length === 0) return;
  const sources = readInputs(lock, 'original');
  const hasRecord = scriptRecords(knownTarget(target)).some((record) => record.lock === lockKey(lock));
  const hints = [
    ...misfits.map((name) => `In flake.nix, set the input "${name}" back to: ${describeSource(sources.get(name))}`),
    hasRecord
      ? `Until then a launch locks it anew, unless you ${USE_LAST_GOOD}.`
      : 'Do that before the next launch, which would lock it anew.',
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
