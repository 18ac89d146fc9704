import { join } from 'node:path';
import { type Captured, query } from '../system/child.ts';
import { statOf } from '../system/files.ts';
import { isObject, parseJson } from '../system/json.ts';
import { asOptions, type NixFlake, nixPlan, withoutRegistry } from './command.ts';
import { lastError } from './evaluate.ts';
import { readInputs } from './lockfile.ts';

/** The flake with one particular lock, and how to name it to Nix. */
export interface Locked {
  flake: string;
  lock: Buffer | undefined;
}

export interface Rooted {
  /** The bash under which `nix develop` runs the hook, or what Nix said when it could not provide it. */
  bash: { kind: 'found'; path: string } | { kind: 'missing'; error: string };
  /** Why a record cannot be relied on, if Nix has shown that it cannot. */
  neverFreshReason?: string;
}

export const UNPINNED = 'flake.lock does not pin every input';

/** Roots `paths` and nixpkgs' interactive bash, in one call where all goes well. */
export async function rootWithBash(
  target: NixFlake,
  link: string,
  paths: readonly string[],
  { flake, lock }: Locked,
): Promise<Rooted> {
  const wanted = [
    '--json',
    // `--inputs-from` does not apply the flake's nixConfig, which may name the cache that has the bash.
    ...asOptions(target.consent?.trusted ?? []),
    // `nix develop` needs the registry only if there is no nixpkgs input.
    ...(readInputs(lock).has('nixpkgs') ? withoutRegistry() : []),
    '--inputs-from',
    flake,
    ...paths,
  ];
  const withBash = await addRoots(target, link, [...wanted, 'nixpkgs#bashInteractive']);
  const { exit, stderr } = withBash.exit === 0 ? withBash : await addRoots(target, link, wanted);
  const path = builtBash(withBash.stdout);
  const bash: Rooted['bash'] = path ? { kind: 'found', path } : { kind: 'missing', error: lastError(withBash.stderr) };
  if (exit !== 0)
    return { bash, neverFreshReason: `Nix could not protect it from garbage collection (${lastError(stderr)})` };
  return stderr.includes('not writing modified lock file') ? { bash, neverFreshReason: UNPINNED } : { bash };
}

/** Makes GC roots whose names start with `link`. `words` come last, because --inputs-from acts as it is parsed. */
export function addRoots(target: NixFlake, link: string, words: readonly string[]): Promise<Captured> {
  return query(nixPlan(target, 'query', ['build', '--out-link', link], words));
}

/** Of all that `nix build --json` lists, only the bash has outputs: the rest are plain store paths. */
function builtBash(json: Buffer): string | undefined {
  const built = [parseJson(json)].flat();
  const outputs = built.flatMap((it) => (isObject(it) && isObject(it.outputs) ? Object.values(it.outputs) : []));
  return outputs.map((output) => join(String(output), 'bin/bash')).find((path) => statOf(path));
}
