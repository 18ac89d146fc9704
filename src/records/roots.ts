import { join } from 'node:path';
import type { Target } from '../nix/command.ts';
import { nixStateDir } from '../nix/identity.ts';
import { missingNix } from '../nix/program.ts';
import { unobserved } from '../system/consulted.ts';
import { linkTarget, listDir, mayAccess, readText, statOf, writeCached } from '../system/files.ts';
import { realPath } from '../system/paths.ts';
import { keptFlakes, rootDirs } from './places.ts';

/** The store paths that the links in a directory stand for. */
export function rootedPaths(dir: string): string[] {
  const links = listDir(dir)
    .map((name) => join(dir, name))
    .filter((path) => linkTarget(path) !== undefined && statOf(path));
  return [...new Set(links.map(realPath))];
}

/** Whether Nix knows the roots in `dir`. It knows them by their path, so not after a move. In doubt, it does. */
export function isRooted(dir: string): boolean {
  const link = join(dir, 'root');
  const register = join(nixStateDir(), 'gcroots/auto');
  if (!statOf(link) || !mayAccess(register, 'R_OK') || readText(join(dir, 'unseen')) === dir) return true;
  // Other roots come and go: only the entry that is found bears on the answer.
  const entry = unobserved(() => listDir(register).find((name) => linkTarget(join(register, name)) === link));
  return entry !== undefined && linkTarget(join(register, entry)) === link;
}

/** Has Nix root in `dir` what is linked there, and `more`. It needs no network. Returns whether that worked. */
export async function rootAgain(target: Target, dir: string, more: readonly string[] = []): Promise<boolean> {
  const paths = [...new Set([...rootedPaths(dir), ...more])];
  if (paths.length === 0) return true;
  if (missingNix(target.nix)) return false;
  const { addRoots } = await import('../nix/roots.ts');
  const { exit } = await addRoots({ ...target, dir: '/' }, join(dir, 'root'), paths);
  // With some stores the register is elsewhere, and asking again would never help.
  if (exit === 0 && !isRooted(dir)) writeCached(join(dir, 'unseen'), dir);
  return exit === 0;
}

/** A move of the folder loses the roots of every flake at once. */
export async function rootAllAgain(target: Target): Promise<void> {
  for (const dir of keptFlakes().flatMap((flake) => rootDirs(flake.dir))) {
    if (!isRooted(dir)) await rootAgain(target, dir);
  }
}
