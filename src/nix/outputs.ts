import { capture, query } from '../system/child.ts';
import type { Exit } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { KEEP_LOCK, type NixFlake, nixPlan } from './command.ts';
import { STORE_ONLY } from './derivation.ts';
import { type AttributePath, currentSystem, type Evaluation, parseAttributePath } from './evaluate.ts';
import { readNixConfig } from './flake-settings.ts';
import { evaluateWrapped, type Question } from './wrapper.ts';

/** `isDerivation` is set for the members of an entry that is to be built. */
export interface Member {
  path: AttributePath;
  isDerivation?: boolean;
}

/** What an entry stands for, or else the name that is `missing` after `path`, and the names that are there. */
export type Expansion = { members: Member[] } | { path: AttributePath; missing: string; choices: string[] };

/**
 * Expands entries such as `checks` in one call, and then the `mentioned` ones, whose members it does not evaluate.
 * Returns Nix's evaluation if that has failed.
 */
export async function expandOutputs(
  target: NixFlake,
  reference: string,
  entries: readonly string[],
  mentioned: readonly string[] = [],
): Promise<Expansion[] | Evaluation> {
  const given = { entries: entries.map(parseAttributePath), mentioned: mentioned.map(parseAttributePath) };
  const result = await askOutputs(target, reference, given, { output: 'emsOutputs', apply: 'outputs: outputs' });
  return result.kind === 'found' && Array.isArray(result.value) ? result.value : result;
}

/** The store path of each output, if that is in the store. It builds nothing. */
export async function storedOutputs(
  target: NixFlake,
  reference: string,
  paths: readonly AttributePath[],
): Promise<(string | undefined)[]> {
  const question = { output: 'emsOutPaths', apply: 'paths: paths', options: STORE_ONLY };
  const result = await askOutputs(target, reference, { entries: paths, mentioned: [] }, question);
  const found: unknown[] = result.kind === 'found' && Array.isArray(result.value) ? result.value : [];
  return found.map((path) => (typeof path === 'string' && statOf(path) ? path : undefined));
}

async function askOutputs(target: NixFlake, reference: string, given: object, question: Question): Promise<Evaluation> {
  const nixConfig = await readNixConfig(target);
  const all = { ...given, system: await currentSystem(target) };
  return evaluateWrapped(
    target,
    { purpose: 'update', reference, nixConfig, code: 'outputs.nix', arguments: all },
    question,
  );
}

export function outputName(path: AttributePath): string {
  return path.map((name) => (/^[\w-]+$/.test(name) ? name : `"${name}"`)).join('.');
}

/** How to name an output to Nix. */
export function outputOf(flake: string, path: AttributePath): string {
  return `${flake}#${encodeURIComponent(outputName(path))}`;
}

export function isDevShell([kind]: AttributePath): boolean {
  return kind === 'devShells' || kind === 'devShell';
}

/** Builds one dev shell, or any number of other outputs. It leaves no link and no root. */
export async function buildOutputs(
  target: NixFlake,
  flake: string,
  paths: readonly AttributePath[],
  output: 'shown' | 'hidden',
): Promise<Exit> {
  const names = paths.map((path) => outputOf(flake, path));
  const command = paths.some(isDevShell) ? ['print-dev-env'] : ['build', '--no-link', '--keep-going'];
  const plan = nixPlan(target, 'flake', [...command, ...names], [KEEP_LOCK]);
  return (await (output === 'shown' ? capture(plan) : query(plan))).exit;
}
