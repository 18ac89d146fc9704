import type { Target } from '../nix/command.ts';
import { readInputs, readLock } from '../nix/lockfile.ts';
import { relock } from '../nix/relock.ts';
import { didYouMean, usageError } from '../system/errors.ts';

/** Refuses an input that the flake does not have, of which Nix only warns. */
export async function checkInputs(target: Target, wanted: readonly string[]): Promise<void> {
  const locked = readInputs(readLock(target.dir));
  if (wanted.every((name) => locked.has(name))) return;
  // flake.nix may have an input that the lock does not have yet.
  const { lock } = await relock(target);
  if (!lock && locked.size === 0) return;
  const names = [...(lock ? readInputs(lock) : locked).keys()];
  const unknown = wanted.find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const own = names.filter((name) => !name.includes('/'));
  const list =
    own.length > 0 ? `Its inputs are: ${own.join(', ')}.` : 'It has no inputs: run "ems update" without any.';
  throw usageError(`the flake has no input "${unknown}"`, didYouMean(unknown, names) + list);
}
