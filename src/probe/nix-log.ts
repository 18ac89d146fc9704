import { basename, dirname, join, relative } from 'node:path';
import { statOf } from '../system/files.ts';
import { realPath } from '../system/paths.ts';

// Each Nix writes the root of the source in its own way, as a path in the store or as the repository.
const FIRST_FLAKE = /^evaluating file '(.*flake\.nix)'$/m;
const COPIED = /^(?:copied source '(.*)' -> '|copying '(.*)' to the store)/gm;

/** With these options, Nix logs each file that it imports or copies. */
export const LOG_FILES = ['-vv'];

/**
 * The files and directories that Nix's log says it has imported, copied or failed on. They are resolved in `copy`, and
 * relative to it. Naming too much is safe: the probe compares the derivations anyway.
 */
export function pathsNamedIn(log: string, flakeNix: string, copy: string): string[] {
  return sourcePrefixes(log, flakeNix).flatMap((prefix) => pathsBelow(prefix, log, copy));
}

function pathsBelow(prefix: string, log: string, copy: string): string[] {
  const mentioned = log.split(prefix).slice(1).flatMap(possibleNames);
  const locks = mentioned
    .filter((path) => basename(path) === 'flake.nix')
    .map((path) => join(dirname(path), 'flake.lock'));
  const copied = [...log.matchAll(COPIED)]
    .map(([, source, filtered]) => source ?? filtered ?? '')
    .filter((path) => path.startsWith(prefix))
    .map((path) => resolveIn(copy, path.slice(prefix.length)));
  const directories = copied.filter((path) => path !== '' && statOf(join(copy, path))?.isDirectory());
  const files = [...mentioned, ...locks].map((path) => resolveIn(copy, path));
  return [...files, ...directories.map((path) => `${path}/`)];
}

/** The file that a path in the copy leads to, through any links. */
export function resolveIn(copy: string, path: string): string {
  return relative(copy, realPath(join(copy, path)));
}

/** The first flake.nix that Nix evaluates is the flake's own. With --impure, it may then go on with its copy in the store. */
function sourcePrefixes(log: string, flakeNix: string): string[] {
  const prefixIn = (text: string): string[] => {
    const first = FIRST_FLAKE.exec(text)?.[1];
    return first?.endsWith(`/${flakeNix}`) ? [first.slice(0, -flakeNix.length)] : [];
  };
  return prefixIn(log).flatMap((own) => {
    const [, afterCopy = ''] = log.split(`${own}${flakeNix}'\ncopying '${own}' to the store...\n`);
    return [own, ...prefixIn(afterCopy.split('\n', 1).join())];
  });
}

/** A name ends at a quote or at ":1:1". It may hold a quote or a colon itself, so each one is tried as its end. */
function possibleNames(text: string): string[] {
  const [line = ''] = text.split('\n', 1);
  return [...line.matchAll(/[':]/g)].map((end) => line.slice(0, end.index));
}
