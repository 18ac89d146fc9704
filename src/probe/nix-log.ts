import { writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import type { Target } from '../nix/command.ts';
import { evaluate, lastError } from '../nix/evaluate.ts';
import { statOf } from '../system/files.ts';
import { realPath } from '../system/paths.ts';
import { remove } from '../system/write.ts';

// Each Nix writes the root of the source in its own way, as a path in the store or as the repository.
const FIRST_FLAKE = /^evaluating file '(.*flake\.nix)'$/m;
const COPIED = /^(?:copied source '(.*)' -> '|copying '(.*)' to the store)/gm;

const TEST_FLAKE = {
  'flake.nix': '{ outputs = _: { unreadable = builtins.readFile (import ./name.nix); }; }',
  'name.nix': './data',
  data: '\0',
};

/**
 * Returns the option with which this Nix names each file that it imports or reads, as seen on a small flake in the empty
 * directory `dir`. Nix names a file as it fails on the NUL. Lix logs the name, but only at a higher level.
 */
export async function findLogLevel(target: Target, dir: string): Promise<string | undefined> {
  const names = Object.keys(TEST_FLAKE);
  for (const [name, text] of Object.entries(TEST_FLAKE)) writeFileSync(join(dir, name), text);
  try {
    for (const level of ['-vv', '-vvv']) {
      const result = await evaluate(target, `path:${dir}#unreadable`, 'builtins.typeOf', [level, '--offline']);
      if (result.kind !== 'found' && !isUnreadableError(result.log)) throw new Error(lastError(result.log));
      const named = pathsNamedIn(result.log, 'flake.nix', dir);
      if (names.every((name) => named.includes(name))) return level;
    }
    return undefined;
  } finally {
    for (const name of names) remove(join(dir, name));
  }
}

/** Whether Nix has failed on the NUL in a file that it tried to read or import. */
export function isUnreadableError(log: string): boolean {
  return /cannot be represented|syntax error/.test(lastError(log));
}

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
