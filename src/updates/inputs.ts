import { nixPlan, type Target } from '../nix/command.ts';
import { inputsOf, readInputs, readLock } from '../nix/lockfile.ts';
import { query } from '../system/child.ts';
import { didYouMean, usageError } from '../system/errors.ts';
import { isObject, parseJson } from '../system/files.ts';

/** Refuses an input that the flake does not have, of which Nix only warns. */
export async function checkInputs(target: Target, wanted: readonly string[]): Promise<void> {
  const locked = readInputs(readLock(target.dir));
  if (wanted.every((name) => locked.has(name))) return;
  // flake.nix may have an input that the lock does not have yet.
  const { stdout } = await query(nixPlan(target, 'query', ['flake', 'metadata', '--json', '--no-write-lock-file']));
  const metadata = parseJson(stdout);
  if (!isObject(metadata) && locked.size === 0) return;
  const names = [...(isObject(metadata) ? inputsOf(metadata.locks) : locked).keys()];
  const unknown = wanted.find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const own = names.filter((name) => !name.includes('/'));
  const list =
    own.length > 0 ? `Its inputs are: ${own.join(', ')}.` : 'It has no inputs: run "ems update" without any.';
  throw usageError(`the flake has no input "${unknown}"`, didYouMean(unknown, names) + list);
}
