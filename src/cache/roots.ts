import { join } from 'node:path';
import * as v from 'valibot';
import { missingNix } from '../advice/nix.ts';
import type { Target } from '../config/target.ts';
import { registerEntry } from '../nix/store-names.ts';
import { codeOf } from '../system/errors.ts';
import { linkTarget, listDir, readJsonAs, statOf } from '../system/files.ts';
import { realPath } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';
import { keptFlakes, rootDirs } from './places.ts';
import { finishedDirs } from './record.ts';

const NOTE = v.object({ link: v.string(), entry: v.nullable(v.string()) });

/** The store paths that the links in a directory stand for. */
export function rootedPaths(dir: string): string[] {
  const links = listDir(dir)
    .map((name) => join(dir, name))
    .filter((path) => linkTarget(path) !== undefined && statOf(path));
  return [...new Set(links.map(realPath))];
}

/** Whether Nix knows the roots in `dir`. It knows them by their path, so a move loses them. */
export function isRooted(dir: string): boolean {
  const link = join(dir, 'root');
  if (!statOf(link)) return true;
  const note = readJsonAs(NOTE, join(dir, 'rooted.json'));
  return note?.link === link && (note.entry === null || linkTarget(note.entry) === link);
}

/** Notes that Nix has rooted `dir`. With some stores ems cannot read gcroots/auto, and can only compare the path. */
export function noteRooted(dir: string): void {
  const link = join(dir, 'root');
  const entry = registerEntry(link);
  writeCached(join(dir, 'rooted.json'), JSON.stringify({ link, entry: linkTarget(entry) === link ? entry : null }));
}

/** Registers the links in `dir` as GC roots, and adds `more`. It needs no network. Returns whether that worked. */
export async function rootAgain(target: Target, dir: string, more: readonly string[] = []): Promise<boolean> {
  const paths = [...new Set([...rootedPaths(dir), ...more])];
  if (paths.length === 0) return true;
  if (missingNix(target.nix)) return false;
  const { addRoots } = await import('../nix/roots.ts');
  const { exit } = await addRoots({ ...target, dir: '/' }, join(dir, 'root'), paths);
  if (exit === 0) noteRooted(dir);
  return exit === 0;
}

/** Roots everything again if Nix does not know the roots of this shell's records. */
export async function keepRooted(target: Target): Promise<void> {
  try {
    if (!finishedDirs(target).every(isRooted)) await rootAllAgain(target);
  } catch (error) {
    // A record can start without its roots.
    if (codeOf(error) === undefined) throw error;
  }
}

/** A move of the folder loses the roots of every flake at once. */
export async function rootAllAgain(target: Target): Promise<void> {
  for (const dir of keptFlakes().flatMap((flake) => rootDirs(flake.dir))) {
    if (!isRooted(dir)) await rootAgain(target, dir);
  }
}
