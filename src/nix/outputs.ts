import { capture, query } from '../system/child.ts';
import type { Exit } from '../system/errors.ts';
import { withScratchDir } from '../system/scratch.ts';
import { nixPlan, type Target } from './command.ts';
import { currentSystem, type Evaluation, evaluate } from './evaluate.ts';
import { readNixConfig } from './flake-settings.ts';
import { wrapFlake } from './wrapper.ts';

/** An output of a flake, as its attribute names. */
export type OutputPath = readonly string[];

/** What an entry stands for, or else the name that is `missing` after `path`, and the names that are there. */
export type Expansion = { members: OutputPath[] } | { path: OutputPath; missing: string; choices: string[] };

/** Expands entries such as `checks` in one call. Returns Nix's evaluation if that has failed. */
export function expandOutputs(
  target: Target,
  reference: string,
  entries: readonly string[],
): Promise<Expansion[] | Evaluation> {
  return withScratchDir('update', async (dir) => {
    const names = entries.map((entry) =>
      (entry.replace(/^\.?#/, '').match(/"[^"]*"|[^."]+/g) ?? [entry]).map((name) => name.replaceAll('"', '')),
    );
    const wanted = { system: await currentSystem(target), entries: names };
    const { flake, options } = wrapFlake(dir, {
      reference,
      nixConfig: await readNixConfig(target),
      code: 'outputs.nix',
      arguments: wanted,
    });
    const result = await evaluate(target, `${flake}#emsOutputs`, 'outputs: outputs', options);
    return result.kind === 'found' && Array.isArray(result.value) ? result.value : result;
  });
}

export function outputName(path: OutputPath): string {
  return path.map((name) => (/^[\w-]+$/.test(name) ? name : `"${name}"`)).join('.');
}

export function isDevShell([kind]: OutputPath): boolean {
  return kind === 'devShells' || kind === 'devShell';
}

/** Builds one dev shell, or any number of other outputs. It leaves no link and no root. */
export async function buildOutputs(
  target: Target,
  flake: string,
  paths: readonly OutputPath[],
  output: 'shown' | 'hidden',
): Promise<Exit> {
  const names = paths.map((path) => `${flake}#${encodeURIComponent(outputName(path))}`);
  const command = paths.some(isDevShell) ? ['print-dev-env'] : ['build', '--no-link', '--keep-going'];
  const plan = nixPlan(target, 'flake', [...command, ...names], ['--no-write-lock-file']);
  return (await (output === 'shown' ? capture(plan) : query(plan))).exit;
}
