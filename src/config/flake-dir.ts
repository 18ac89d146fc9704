import { basename, dirname, join } from 'node:path';
import { isRepository } from '../git/repository.ts';
import { ancestorsInWorktree } from '../git/worktrees.ts';
import { configError, type EmsError } from '../system/errors.ts';
import { kindOf, statOf } from '../system/files.ts';
import { ancestors, callerDir, expandPath, realPath, workingDir } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import { describeOrigin, type Origin } from './origin.ts';

export const NAME_FLAKE = 'Name your flake with --flake, EMS_FLAKE or the config key "flake".';

/** Reads `<dir>`, `<dir>#<shell>` or `<dir>/flake.nix`, as typed at `origin`. */
export function parseFlake(text: string, base: string | undefined, origin: Origin): { dir: string; shell?: string } {
  const whole = expandPath(text, base);
  if (statOf(whole)?.isDirectory()) return { dir: realPath(whole) };
  const [, location = text, shell] = /^(.*)#([^#/]*)$/s.exec(text) ?? [];
  const path = expandPath(location, base);
  if (/^([a-z][a-z\d+.-]*|\w+@[\w.-]+):|\?\w+=/i.test(location) && !statOf(path)) {
    throw configError(
      `the flake "${text}" (from ${describeOrigin(origin)}) is a flake reference, but ems takes a plain local directory`,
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

/** Looks upward for a flake.nix as Nix does: not past the top of a repository, nor into another file system. */
export function findFlake(start: string | undefined): string | undefined {
  const stats = start === undefined ? undefined : statOf(start);
  if (start === undefined || !stats?.isDirectory()) return undefined;
  for (const dir of ancestors(start)) {
    if (hasFlake(dir)) return dir;
    if (isRepository(dir) || statOf(dir)?.dev !== stats.dev) return undefined;
  }
  return undefined;
}

export function enclosingFlake(dir: string): string {
  return findFlake(dir) ?? dir;
}

/** For --nearest, which must not fall back to another flake. */
export function requireNearestFlake(): void {
  if (findFlake(workingDir()) !== undefined) return;
  throw configError(
    `--nearest finds no flake.nix in ${callerDir()} or above it`,
    'Like Nix, ems does not look past the top of a git repository. Go to the project, or leave --nearest out.',
  );
}

/** The directory that a project's config file is for. */
export function dirOfProjectFile(file: string): string {
  return realPath(dirname(file).replace(/\/\.config$/, ''));
}

export function flakeBeside(file: string): string | undefined {
  return [dirOfProjectFile(file)].find(hasFlake);
}

/** The start of the ems command that uses a flake in or above the working directory, if that is not `dir`. */
export function nearbyFlakeWords(dir: string): string[] | undefined {
  const start = workingDir();
  const found = start === undefined ? undefined : ancestorsInWorktree(start).find(hasFlake);
  return found === undefined || found === dir ? undefined : ['ems', '--flake', found];
}

/** Returns an error if `dir` has no flake. `words` are the command and its arguments, for the hint. */
export function missingFlake(dir: string, origin: Origin, words: readonly string[]): EmsError | undefined {
  if (hasFlake(dir)) return undefined;
  const found = statOf(dir);
  const problem = found ? (found.isDirectory() ? 'has no flake.nix' : 'is not a directory') : 'does not exist';
  const nearby = nearbyFlakeWords(dir);
  const hints = [
    origin.kind === 'default' ? 'If you have a flake elsewhere, make it your own: ems init <dir>' : NAME_FLAKE,
    ...(found?.isDirectory() === false ? [] : [`To create a flake there: ${shellLine(['ems', 'init', dir])}`]),
    ...(nearby ? [`To use the flake.nix in or above this directory instead: ${shellLine([...nearby, ...words])}`] : []),
  ];
  return configError(`the flake directory ${dir} (from ${describeOrigin(origin)}) ${problem}`, hints.join('\n'));
}

export function hasFlake(dir: string): boolean {
  return kindOf(join(dir, 'flake.nix')) === 'file';
}
