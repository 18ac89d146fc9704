import { basename, join } from 'node:path';
import { query } from '../system/capture.ts';
import { isObject, listDir, parseJson, statOf } from '../system/files.ts';
import { realPath } from '../system/paths.ts';
import { nixPlan, type Target } from './command.ts';

export interface Inputs {
  paths: string[];
  /** False if Nix has to look an input up at each evaluation, because the lock does not pin it. */
  areLocked: boolean;
}

/** Where the flake's inputs belong in the store. It fetches none that the lock pins. */
export async function listInputs(target: Target, flake = '.'): Promise<Inputs> {
  const words = ['flake', 'archive', flake, '--dry-run', '--json', '--no-write-lock-file'];
  const { exit, stdout, stderr } = await query(nixPlan(target, 'query', words));
  const tree = parseJson(stdout);
  const areLocked = exit === 0 && isObject(tree) && !stderr.includes('not writing modified lock file');
  return { paths: [...new Set(inputPaths(tree))], areLocked };
}

/**
 * Roots in `dir` what a shell's profile does not: the inputs, and the bash under which `nix develop` runs the hook.
 * Returns that bash, if there is one to be had.
 */
export async function rootInputsAndBash(
  target: Target,
  dir: string,
  inputs: Inputs,
  flake = '.',
): Promise<string | undefined> {
  const link = join(dir, 'root');
  if (!(await addRoots(target, link, inputs.paths, ['--inputs-from', flake, 'nixpkgs#bashInteractive']))) {
    await addRoots(target, link, inputs.paths);
  }
  const rooted = listDir(dir)
    .filter((name) => name.startsWith('root'))
    .map((name) => realPath(join(dir, name)));
  const bashes = rooted.filter((path) => basename(path).includes('-bash')).map((path) => join(path, 'bin/bash'));
  return bashes.find((path) => statOf(path));
}

/** Roots those of the paths that are in the store, at links whose names start with `link`. */
export async function addRoots(
  target: Target,
  link: string,
  paths: readonly string[],
  more: readonly string[] = [],
): Promise<boolean> {
  const wanted = [...more, ...paths.filter((path) => statOf(path))];
  if (wanted.length === 0) return true;
  return (await query(nixPlan(target, 'query', ['build', '--out-link', link, ...wanted]))).exit === 0;
}

function inputPaths(node: unknown): string[] {
  const inputs = isObject(node) && isObject(node.inputs) ? Object.values(node.inputs) : [];
  return inputs.flatMap((input) => [
    ...(isObject(input) && typeof input.path === 'string' ? [input.path] : []),
    ...inputPaths(input),
  ]);
}
