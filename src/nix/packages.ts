import { basename, dirname, join } from 'node:path';
import { linkTarget, listDir, readText } from '../system/files.ts';
import { namedStorePaths } from './dev-env.ts';

const PROPAGATION_FILES = ['build-inputs', 'native-build-inputs', 'user-env-packages'].map(
  (kind) => `nix-support/propagated-${kind}`,
);
// An environment's links lie near its top: a folder is only made real where two members share it.
const MAX_LINK_DEPTH = 4;

/** The names of the listed packages, of what those propagate, and of the members of a listed environment. */
export function ownPackages(listed: readonly string[]): Set<string> {
  const own = new Set([...listed, ...[...new Set(listed)].flatMap((path) => linkedPackages(path))]);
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

/** The packages that a store path has links to, as an environment has to its members. */
export function linkedPackages(dir: string, storeDir = dirname(dir), depth = 0): string[] {
  if (depth >= MAX_LINK_DEPTH) return [];
  return listDir(dir).flatMap((name) => {
    const target = linkTarget(join(dir, name));
    return target === undefined
      ? linkedPackages(join(dir, name), storeDir, depth + 1)
      : namedStorePaths(target, storeDir);
  });
}
