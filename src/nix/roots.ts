import { basename, join } from 'node:path';
import { type Captured, query } from '../system/capture.ts';
import { isObject, listDir, makePrivateDir, parseJson, statOf } from '../system/files.ts';
import { realPath } from '../system/paths.ts';
import { nixPlan, type Target } from './command.ts';
import { buildShell } from './dev-env.ts';

interface Inputs {
  paths: string[];
  /** False if Nix has to look an input up at each evaluation, because the lock does not pin it. */
  areLocked: boolean;
}

const NOTHING = { inputs: { paths: [], areLocked: false }, bash: undefined };

export interface Rooted {
  built: Captured;
  inputs: Inputs;
  bash: string | undefined;
}

/** Builds a shell with Nix's progress in view, and roots in `dir` all that it takes to start or evaluate it offline. */
export async function buildAndRoot(
  target: Target,
  dir: string,
  flake = '.',
  extra: readonly string[] = [],
): Promise<Rooted> {
  makePrivateDir(dir);
  const building = buildShell(target, join(dir, 'profile'), flake, extra);
  // The rest goes on beside the build, except where both would fetch the same.
  const rooting = async (): Promise<Omit<Rooted, 'built'>> => {
    const failed = async (): Promise<boolean> => (await building).exit !== 0;
    if (!statOf(join(target.dir, 'flake.lock')) && (await failed())) return NOTHING;
    const inputs = await listInputs(target, flake);
    if (!(inputs.areLocked && inputs.paths.every((path) => statOf(path))) && (await failed())) return NOTHING;
    return { inputs, bash: await rootInputsAndBash(target, dir, inputs, flake) };
  };
  const [built, rooted] = await Promise.allSettled([building, rooting()]);
  if (built.status === 'rejected') throw built.reason;
  // After Ctrl-C, the exit code to pass on is that of the build.
  if (rooted.status === 'rejected' && built.value.exit === 0) throw rooted.reason;
  return { built: built.value, ...(rooted.status === 'fulfilled' ? rooted.value : NOTHING) };
}

/** Where the flake's inputs belong in the store. It fetches none that the lock pins. */
async function listInputs(target: Target, flake: string): Promise<Inputs> {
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
async function rootInputsAndBash(
  target: Target,
  dir: string,
  inputs: Inputs,
  flake: string,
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
