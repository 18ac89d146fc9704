// The steps for the outputs that "verify" lists.

import type { Target } from '../config/target.ts';
import { type AttributePath, wholeError } from '../nix/evaluate.ts';
import { buildOutputs, type Expansion, expandOutputs, isDevShell, type Member, outputName } from '../nix/outputs.ts';
import { configError, didYouMean, EmsError, EXIT, type Exit } from '../system/errors.ts';
import { say, warn, writeLines } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';

const WORTH_A_MENTION = ['devShells', 'checks'];

export interface Outputs {
  wanted: AttributePath[];
  /** The dev shells and checks that are not wanted. */
  others: AttributePath[];
}

/** An entry or output that does not evaluate or build. */
export interface BrokenOutput {
  name: string;
  exit: Exit;
  /** It is set if the build has failed. */
  path?: AttributePath;
}

/**
 * Finds what the entries stand for in a flake, before anything is built. It throws if one is wrong. They are `listed` in
 * the config, or `named` on the command line.
 */
export async function listOutputs(
  target: Target,
  flake: string,
  listed: readonly string[],
  named: readonly string[] = [],
): Promise<Outputs | BrokenOutput> {
  const entries = [...new Set([...listed, ...named])];
  const all = await expandOutputs(target, flake, entries, WORTH_A_MENTION);
  const wanted = new Map<string, AttributePath>();
  for (const [index, entry] of entries.entries()) {
    const request = listed.includes(entry) ? `"verify" lists ${entry}` : `you have named ${entry}`;
    // If Nix could not expand all entries at once, asking for each alone shows which is to blame.
    const found = (Array.isArray(all) && all[index]) || (await expandEntry(target, flake, entry));
    if (typeof found === 'string' || !('members' in found)) {
      if (typeof found !== 'string' && (flake === '.' || !(await hasEntry(target, entry))))
        throw noSuchOutput(request, found);
      if (typeof found === 'string') writeLines(2, found);
      say(typeof found === 'string' ? `${entry} does not evaluate` : `the flake no longer has ${entry}`);
      return { name: entry, exit: EXIT.failure };
    }
    checkAreDerivations(request, found.members);
    if (found.members.length === 0) warn(`${request}, but that has nothing for this system`);
    for (const { path } of found.members) wanted.set(outputName(path), path);
  }
  const mentioned = (Array.isArray(all) ? all.slice(entries.length) : []).flatMap((it) =>
    'members' in it ? it.members : [],
  );
  const others = mentioned.map(({ path }) => path).filter((path) => !wanted.has(outputName(path)));
  return { wanted: [...wanted.values()], others };
}

/** Leaves out the dev shells that are built anyway. */
export function withoutBuiltShells(targets: readonly Target[], paths: readonly AttributePath[]): AttributePath[] {
  return paths.filter(
    (path) => !isDevShell(path) || !targets.some(({ shell }) => shell.replaceAll('"', '') === path[2]),
  );
}

/** Builds outputs, and returns the first that fails. */
export async function buildAll(
  target: Target,
  flake: string,
  paths: readonly AttributePath[],
): Promise<BrokenOutput | undefined> {
  const groups = [paths.filter((path) => !isDevShell(path)), ...paths.filter(isDevShell).map((path) => [path])];
  for (const group of groups.filter(({ length }) => length > 0)) {
    const exit = await buildOutputs(target, flake, group, 'shown');
    await checkpoint();
    if (exit === 0) continue;
    // Nix's error names a derivation, not the output. What has been built is not built again.
    for (const path of group) {
      if (group.length === 1 || (await buildOutputs(target, flake, [path], 'hidden')) !== 0)
        return { name: outputName(path), exit, path };
    }
    throw new EmsError(exit, 'an output has failed to build, but worked at the second try', 'Run the command again.');
  }
  return undefined;
}

/** Whether what is broken in a copy of the flake works in the flake itself. */
export async function worksInFlake(target: Target, { name, path }: BrokenOutput): Promise<boolean> {
  return path ? (await buildOutputs(target, '.', [path], 'hidden')) === 0 : hasEntry(target, name);
}

export function mentionUnbuilt(target: Target, paths: readonly AttributePath[]): void {
  const names = paths.map((path) => outputName(path.toSpliced(1, 1))).join(', ');
  if (names) say(`not built: ${names}; to build those too, list them under "verify" ${target.advice.placeOfKeys}`);
}

/** Returns Nix's error if the entry does not evaluate. */
async function expandEntry(target: Target, flake: string, entry: string): Promise<Expansion | string> {
  const result = await expandOutputs(target, flake, [entry]);
  return Array.isArray(result) ? (result[0] ?? '') : wholeError(result.log);
}

async function hasEntry(target: Target, entry: string): Promise<boolean> {
  const found = await expandEntry(target, '.', entry);
  return typeof found === 'object' && 'members' in found;
}

function checkAreDerivations(request: string, members: readonly Member[]): void {
  const other = members.find(({ isDerivation }) => !isDerivation);
  if (!other) return;
  const derivations = members.filter(({ isDerivation }) => isDerivation).map(({ path }) => outputName(path));
  throw configError(
    `${request}, but ${outputName(other.path)} is not a derivation`,
    derivations.length > 0
      ? `In its place, write those that are: ${derivations.join(', ')}.`
      : 'Write the whole path of a derivation, or a set of them: checks, packages, devShells, nixosConfigurations, homeConfigurations or darwinConfigurations.',
  );
}

function noSuchOutput(request: string, { path, missing, choices }: Exclude<Expansion, { members: unknown }>): EmsError {
  const place = path.length > 0 ? outputName(path) : 'the flake';
  const there = choices.length > 0 ? `It has: ${choices.join(', ')}.` : 'It has nothing.';
  return configError(`${request}, but ${place} has no "${missing}"`, didYouMean(missing, choices) + there);
}
