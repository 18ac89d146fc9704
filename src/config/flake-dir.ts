import { basename, dirname, join } from 'node:path';
import { configError, type EmsError } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { expandPath, realPath } from '../system/paths.ts';

/** Reads `<dir>`, `<dir>#<shell>` or `<dir>/flake.nix`, as typed at `origin`. */
export function parseFlake(text: string, base: string | undefined, origin: string): { dir: string; shell?: string } {
  const whole = expandPath(text, base);
  if (statOf(whole)?.isDirectory()) return { dir: realPath(whole) };
  const [, location = text, shell] = /^(.*)#([^#/]*)$/s.exec(text) ?? [];
  const path = expandPath(location, base);
  if (/^([a-z][a-z\d+.-]*|\w+@[\w.-]+):/i.test(location) && !statOf(path)) {
    throw configError(
      `the flake "${text}" (from ${origin}) is a flake reference, but only a local directory is supported`,
      "Give a directory's path. Clone a remote flake, or make it an input of a local one.",
    );
  }
  const namesFile = basename(path) === 'flake.nix' && !statOf(path)?.isDirectory();
  return { dir: realPath(namesFile ? dirname(path) : path), shell: shell || undefined };
}

export function missingFlake(dir: string, origin: string): EmsError | undefined {
  if (statOf(join(dir, 'flake.nix'))?.isFile()) return undefined;
  const found = statOf(dir);
  const problem = found ? (found.isDirectory() ? 'has no flake.nix' : 'is not a directory') : 'does not exist';
  return configError(
    `the flake directory ${dir} (from ${origin}) ${problem}`,
    'Run "ems init" to create a flake, or name yours with --flake, EMS_FLAKE or the config key "flake".',
  );
}
