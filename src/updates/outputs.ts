// Builds the outputs that the config key "verify" lists.
import type { ShellChange } from '../locks/history.ts';
import type { Target } from '../nix/command.ts';
import { lastError } from '../nix/evaluate.ts';
import {
  buildOutputs,
  type Expansion,
  expandOutputs,
  isDevShell,
  type OutputPath,
  outputName,
} from '../nix/outputs.ts';
import { configError, didYouMean, EmsError, EXIT } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';
import type { Update } from './update.ts';
import type { Judge, Next } from './verify.ts';

const WORTH_A_MENTION = ['devShells', 'checks'];

/** Builds what "verify" lists, except the `shells` that are built already, and says what is left out. Returns the names. */
export async function verifyOutputs(
  update: Update,
  next: Next,
  shells: readonly ShellChange[],
  judge: Judge,
): Promise<string[]> {
  const target = update.builder;
  const { verify: entries } = target;
  const all = await expandOutputs(target, next.flake, [...entries, ...WORTH_A_MENTION]);
  const wanted = new Map<string, OutputPath>();
  for (const [index, entry] of entries.entries()) {
    const members = await membersOf(target, next, entry, Array.isArray(all) ? all[index] : undefined, judge);
    for (const path of members) wanted.set(outputName(path), path);
  }
  const isBuilt = (path: OutputPath): boolean =>
    isDevShell(path) && shells.some(({ name, status }) => status !== 'skipped' && name.replaceAll('"', '') === path[2]);
  const paths = [...wanted.values()].filter((path) => !isBuilt(path));
  if (paths.length > 0) say(`building ${paths.map(outputName).join(', ')}${judge.withLock}`);
  const groups = [paths.filter((path) => !isDevShell(path)), ...paths.filter(isDevShell).map((path) => [path])];
  for (const group of groups.filter(({ length }) => length > 0)) await build(target, next, group, judge);

  const others = (Array.isArray(all) ? all.slice(entries.length) : []).flatMap((it) =>
    'members' in it ? it.members : [],
  );
  const unbuilt = others.filter((path) => !isBuilt(path) && !wanted.has(outputName(path)));
  const names = unbuilt.map((path) => outputName(path.toSpliced(1, 1))).join(', ');
  if (names) say(`not built: ${names}; to build those too, list them under "verify" ${target.watchPlace}`);
  return [...wanted.keys()];
}

/** If Nix could not expand all entries at once, `known` is not set. Asking for each alone shows which is to blame. */
async function membersOf(
  target: Target,
  next: Next,
  entry: string,
  known: Expansion | undefined,
  judge: Judge,
): Promise<OutputPath[]> {
  const expand = async (flake: string): Promise<Expansion | string> => {
    const result = await expandOutputs(target, flake, [entry]);
    return Array.isArray(result) ? (result[0] ?? '') : lastError(result.log);
  };
  const found = known ?? (await expand(next.flake));
  if (typeof found === 'object' && 'members' in found) return found.members;
  const before = next.flake === '.' ? found : await expand('.');
  const wasThere = typeof before === 'object' && 'members' in before;
  if (typeof found === 'object' && !wasThere) throw noSuchOutput(entry, found);
  say(typeof found === 'string' ? `${entry} does not evaluate: ${found}` : `the flake no longer has ${entry}`);
  throw await judge.explainOutput(entry, EXIT.failure, async () => wasThere);
}

function noSuchOutput(entry: string, { path, missing, choices }: Exclude<Expansion, { members: unknown }>): EmsError {
  const place = path.length > 0 ? outputName(path) : 'the flake';
  const there = choices.length > 0 ? `It has: ${choices.join(', ')}.` : 'It has nothing.';
  return configError(`"verify" lists ${entry}, but ${place} has no "${missing}"`, didYouMean(missing, choices) + there);
}

async function build(target: Target, next: Next, paths: readonly OutputPath[], judge: Judge): Promise<void> {
  const exit = await buildOutputs(target, next.flake, paths, 'shown');
  await checkpoint();
  if (exit === 0) return;
  const builds = async (flake: string, path: OutputPath): Promise<boolean> =>
    (await buildOutputs(target, flake, [path], 'hidden')) === 0;
  // Nix's error names a derivation, not the output. What has been built is not built again.
  for (const path of paths) {
    if (paths.length === 1 || !(await builds(next.flake, path)))
      throw await judge.explainOutput(outputName(path), exit, () => builds('.', path));
  }
  throw new EmsError(
    exit,
    'a build that "verify" lists has failed, but worked at the second try',
    'Run the command again.',
  );
}
