import { realpathSync } from 'node:fs';
import { basename, delimiter, dirname, isAbsolute, join, resolve } from 'node:path';
import { consultPath, disableMemo } from './consulted.ts';
import { variable } from './environment.ts';
import { EmsError, EXIT } from './errors.ts';
import { mayAccess, statOf } from './files.ts';
import { shortHash } from './hash.ts';

const XDG_DEFAULTS = { CONFIG: '.config', CACHE: '.cache', DATA: '.local/share', STATE: '.local/state' } as const;

export function homeDir(): string {
  return variable('HOME') || process.getBuiltinModule('node:os').userInfo().homedir;
}

/** An XDG base directory. The specification has a relative value ignored. */
export function xdgDir(kind: keyof typeof XDG_DEFAULTS, ...below: string[]): string {
  const value = variable(`XDG_${kind}_HOME`);
  return join(value && isAbsolute(value) ? value : join(homeDir(), XDG_DEFAULTS[kind]), ...below);
}

/** A file that is installed with ems. */
export function packageFile(path: string): string {
  return join(__dirname, '..', path);
}

/** A safe file name that stands for a path or a name. */
export function keyOf(text: string): string {
  return `${basename(text)
    .replace(/[^\w-]/g, '_')
    .slice(0, 32)}-${shortHash(text)}`;
}

/** The readable part of a key. It is the name itself only if that is short and plain. */
export function nameInKey(key: string): string {
  return key.replace(/-\w+$/, '');
}

/** Returns the working directory. Undefined if it has been removed. */
export function workingDir(): string | undefined {
  try {
    const dir = process.cwd();
    // The front knows the directory by this name.
    if (realPath(variable('PWD') ?? '') !== dir) disableMemo('PWD does not name the working directory');
    return dir;
  } catch {
    disableMemo('the working directory is gone');
    return undefined;
  }
}

/** The working directory under the name by which the caller's shell knows it. */
export function callerDir(): string {
  const dir = workingDir();
  if (dir === undefined) {
    throw new EmsError(EXIT.failure, 'the working directory no longer exists', 'Change to another and try again.');
  }
  const logical = variable('PWD');
  return logical && isAbsolute(logical) && realPath(logical) === dir ? logical : dir;
}

/** Expands `~` and `$HOME`, and resolves what is relative against `base`, or else the working directory. */
export function expandPath(text: string, base?: string): string {
  const path = text.replace(/^(~|\$HOME|\$\{HOME\})(?=\/|$)/, homeDir);
  return isAbsolute(path) ? resolve(path) : resolve(base ?? realPath(callerDir()), path);
}

/** Resolves the links in a path. A path that does not exist stays as it is. */
export function realPath(path: string): string {
  consultPath(path, 'kind');
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}

/** The directory itself, then each one above it. */
export function ancestors(dir: string): string[] {
  return dir === dirname(dir) ? [dir] : [dir, ...ancestors(dirname(dir))];
}

export function isWithin(dir: string, path: string): boolean {
  return path === dir || path.startsWith(dir === '/' ? dir : `${dir}/`);
}

/** Finds a program. It skips relative PATH entries, so that the working directory cannot supply it. */
export function which(program: string, searchPath = variable('PATH') ?? ''): string | undefined {
  const dirs = searchPath.split(delimiter).filter((dir) => isAbsolute(dir));
  return (program.includes('/') ? [program] : dirs.map((dir) => join(dir, program))).find(isExecutable);
}

/** Finds a program in the standard profiles. The PATH of cron, or of a desktop entry, often has none of them. */
export function inNixProfile(program: string): string | undefined {
  // Some kinds of cron set only LOGNAME.
  const user = variable('USER') || variable('LOGNAME');
  const profiles = [
    join(homeDir(), '.nix-profile'),
    xdgDir('STATE', 'nix/profile'),
    ...(user ? [`/etc/profiles/per-user/${user}`] : []),
    '/nix/var/nix/profiles/default',
    '/run/current-system/sw',
  ];
  return which(program, profiles.map((profile) => join(profile, 'bin')).join(delimiter));
}

/** The path itself if it exists, or else the nearest one above it that does. */
export function nearestExisting(path: string): string {
  return ancestors(path).find((candidate) => statOf(candidate)) ?? '/';
}

/** The nearest folder on the way to `dir` that exists, if the user cannot write to it. */
export function unwritableParent(dir: string): string | undefined {
  const existing = nearestExisting(dir);
  return mayAccess(existing, 'W_OK') ? undefined : existing;
}

function isExecutable(path: string): boolean {
  return statOf(path)?.isFile() === true && mayAccess(path, 'X_OK');
}

/** TMPDIR, unless that is gone or cannot be written. */
export function temporaryDir(): string {
  const own = variable('TMPDIR');
  return own && statOf(own)?.isDirectory() && mayAccess(own, 'W_OK') ? realPath(resolve(own)) : realPath('/tmp');
}
