import { basename, dirname, join } from 'node:path';
import { configError, type EmsError } from '../system/errors.ts';
import { kindOf, statOf } from '../system/files.ts';
import { repositoryOf } from '../system/git.ts';
import { ancestors, expandPath, isWithin, realPath, workingDir } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';

export const NAME_FLAKE = 'Name your flake with --flake, EMS_FLAKE or the config key "flake".';

/** Reads `<dir>`, `<dir>#<shell>` or `<dir>/flake.nix`, as typed at `origin`. */
export function parseFlake(text: string, base: string | undefined, origin: string): { dir: string; shell?: string } {
  const whole = expandPath(text, base);
  if (statOf(whole)?.isDirectory()) return { dir: realPath(whole) };
  const [, location = text, shell] = /^(.*)#([^#/]*)$/s.exec(text) ?? [];
  const path = expandPath(location, base);
  if (/^([a-z][a-z\d+.-]*|\w+@[\w.-]+):|\?\w+=/i.test(location) && !statOf(path)) {
    throw configError(
      `the flake "${text}" (from ${origin}) is a flake reference, but ems takes a plain local directory`,
      adviceOnReference(location),
    );
  }
  const namesFile = basename(path) === 'flake.nix' && !statOf(path)?.isDirectory();
  return { dir: realPath(namesFile ? dirname(path) : path), shell: shell || undefined };
}

function adviceOnReference(reference: string): string {
  const [, scheme, dir = '', query] = /^(?:(path|git\+file|file):(?:\/\/)?)?([^?]*)\??(.*)/s.exec(reference) ?? [];
  if (!scheme && dir.includes(':'))
    return "Give a directory's path. Clone a remote flake, or make it an input of a local one.";
  const options = new URLSearchParams(query);
  return [
    `Give just the directory: ${shellLine([join(dir, options.get('dir') ?? '')])}`,
    scheme === 'path' && 'In a git repository, Nix then sees only the files that are added to git.',
    options.has('submodules') &&
      'For submodules, write "inputs.self.submodules = true;" in flake.nix (Nix 2.27 or later).',
  ]
    .filter(Boolean)
    .join('\n');
}

/** As Nix does, looks upward from a directory without a flake.nix, as far as its repository goes. */
export function enclosingFlake(dir: string): string {
  const root = hasFlake(dir) || !statOf(dir)?.isDirectory() ? undefined : repositoryOf(dir);
  if (root === undefined) return dir;
  return ancestors(dir).find((candidate) => isWithin(root, candidate) && hasFlake(candidate)) ?? dir;
}

/** The flake that a project's config file lies in, if there is one. */
export function flakeAround(file: string): string | undefined {
  const dir = enclosingFlake(realPath(dirname(file).replace(/\/\.config$/, '')));
  return hasFlake(dir) ? dir : undefined;
}

/** The start of the ems command that uses a flake in or above the working directory, if that is not `dir`. */
export function nearbyFlakeWords(dir: string): string[] | undefined {
  const start = workingDir();
  const found = start === undefined ? undefined : ancestors(start).find(hasFlake);
  return found === undefined || found === dir ? undefined : ['ems', '--flake', found];
}

/** Returns an error if `dir` has no flake. `words` are the command and its arguments, for the hint. */
export function missingFlake(dir: string, origin: string, words: readonly string[]): EmsError | undefined {
  if (hasFlake(dir)) return undefined;
  const found = statOf(dir);
  const problem = found ? (found.isDirectory() ? 'has no flake.nix' : 'is not a directory') : 'does not exist';
  const nearby = nearbyFlakeWords(dir);
  const hints = [
    NAME_FLAKE,
    ...(found?.isDirectory() === false ? [] : [`To create a flake there: ${shellLine(['ems', 'init', dir])}`]),
    ...(nearby ? [`To use the flake.nix in or above this directory instead: ${shellLine([...nearby, ...words])}`] : []),
  ];
  return configError(`the flake directory ${dir} (from ${origin}) ${problem}`, hints.join('\n'));
}

function hasFlake(dir: string): boolean {
  return kindOf(join(dir, 'flake.nix')) === 'file';
}
