import { basename, dirname, join } from 'node:path';
import { linkTarget, listDir, readText } from '../system/files.ts';
import { type DevEnv, listedPackages, namedStorePaths } from './dev-env.ts';

const PROPAGATION_FILES = ['build-inputs', 'native-build-inputs', 'user-env-packages'].map(
  (kind) => `nix-support/propagated-${kind}`,
);
// An environment's links lie near its top: a folder is only made real where two members share it.
const MAX_LINK_DEPTH = 4;

/** The names of the packages that shells list, of what those propagate, and of the members of a listed environment. */
export function ownPackages(envs: readonly DevEnv[]): Set<string> {
  const listed = new Set(envs.flatMap(listedPackages));
  const own = new Set([...listed, ...[...listed].flatMap((path) => linkedPackages(path, dirname(path), 0))]);
  // The loop also visits what it adds.
  for (const path of own) for (const propagated of propagatedBy(path)) own.add(propagated);
  const names = [...own].map(packageName);
  return new Set([...names, ...names.map((name) => name.replace(/-(wrapper|wrapped|with-.*)$/, ''))]);
}

/** The name that Nix groups a store path under: without hash, output and version. */
export function packageName(storePath: string): string {
  return basename(storePath)
    .replace(/^\w+-/, '')
    .replace(/-([a-z]+|lib32|lib64)$/, '')
    .replace(/-[^a-z].*/i, '');
}

function propagatedBy(storePath: string): string[] {
  const text = PROPAGATION_FILES.map((file) => readText(join(storePath, file)) ?? '').join(' ');
  return namedStorePaths(text, dirname(storePath));
}

function linkedPackages(dir: string, storeDir: string, depth: number): string[] {
  if (depth >= MAX_LINK_DEPTH) return [];
  return listDir(dir).flatMap((name) => {
    const target = linkTarget(join(dir, name));
    return target === undefined
      ? linkedPackages(join(dir, name), storeDir, depth + 1)
      : namedStorePaths(target, storeDir);
  });
}
