import { emsCommand, type Target } from '../config/target.ts';
import { type Inputs, leaderOf, readInputs, readLock } from '../nix/lockfile.ts';
import { relock } from '../nix/relock.ts';
import { didYouMean, usageError } from '../system/errors.ts';

/** Refuses an input that the flake does not have, or that only follows another. Nix only warns of both. */
export async function checkInputs(target: Target, wanted: readonly string[]): Promise<void> {
  const locked = readInputs(readLock(target.dir));
  if (wanted.every((name) => locked.has(name) && leaderOf(locked, name) === name)) return;
  // flake.nix may have changed since the lock was written.
  const { lock } = await relock(target);
  if (!lock && locked.size === 0) return;
  const inputs = lock ? readInputs(lock) : locked;
  const names = [...inputs.keys()];
  const unknown = wanted.find((name) => !names.includes(name));
  if (unknown === undefined) return checkOwnPins(target, inputs, wanted);
  const own = names.filter((name) => !name.includes('/'));
  const list =
    own.length > 0 ? `Its inputs are: ${own.join(', ')}.` : 'It has no inputs: run "ems update" without any.';
  throw usageError(`the flake has no input "${unknown}"`, didYouMean(unknown, names) + list);
}

function checkOwnPins(target: Target, inputs: Inputs, wanted: readonly string[]): void {
  for (const name of wanted) {
    const leader = leaderOf(inputs, name);
    if (wanted.includes(leader)) continue;
    if (leader === '') throw usageError(`the input "${name}" follows the flake itself`, 'Leave it out.');
    const command = emsCommand(target, 'u', ...wanted.map((it) => leaderOf(inputs, it)));
    throw usageError(`the input "${name}" only follows "${leader}"`, `To update that one: ${command}`);
  }
}
