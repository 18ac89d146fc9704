// Finds the files of the flake that the paths in a trace stand for. If the shell reads "${./.}/local.nix", for example,
// the trace names a file in the store, and the dependency is local.nix.
import { dirname, isAbsolute, join, normalize, relative } from 'node:path';
import { isRegularFile, type Scan } from '../source/scan.ts';
import type { Untracked } from '../source/untracked.ts';
import { kindOf, listDir, lstatIfPresent } from '../system/files.ts';
import { ancestors, isWithin, realPath } from '../system/paths.ts';
import type { Copy, Sighting, Trace } from './tracer.ts';

/** The part of a trace that concerns the flake. Its paths are relative to the root of the source, except `storePath`. */
export interface OwnTrace {
  sightings: Sighting[];
  copies: Copy[];
}

type Original = Omit<Copy, 'storePath'>;

/** It leaves out the looks at untracked paths on the disk. `untrackedPartOf` has those. */
export function ownPartOf(trace: Trace, scan: Scan): OwnTrace {
  const { root } = scan.source;
  const isInSource = sourceTester(scan);
  // Nix also logs its own fetch of the flake. That copy is the source itself.
  const copies = trace.copies.filter(({ storePath }) => storePath !== trace.source);
  const storeDir = dirname(trace.source);

  // Two files with the same name and content have one copy, and a copy may be one of another copy.
  function originalsOf(path: string, followed: readonly Copy[]): Original[] {
    if (isWithin(trace.source, path)) return [{ original: relative(trace.source, path) || '.', isFiltered: false }];
    if (!isWithin(storeDir, path)) return onDisk(path, root).map((original) => ({ original, isFiltered: false }));
    const around = copies.filter((copy) => isWithin(copy.storePath, path) && !followed.includes(copy));
    return around.flatMap((copy) => originalsOfCopy(copy, relative(copy.storePath, path), followed));
  }

  function originalsOfCopy(copy: Copy, below: string, followed: readonly Copy[]): Original[] {
    const found = originalsOf(join(copy.original, below), [...followed, copy]);
    return found.map(({ original, isFiltered }) => ({ original, isFiltered: isFiltered || copy.isFiltered }));
  }

  return {
    sightings: trace.sightings.flatMap(({ look, path }) => {
      const absolute = look === 'fetch' ? path.replace(/^[\w+]+:(\/\/(?=\/))?|\?.*/g, '') : path;
      const originals = isAbsolute(absolute) ? originalsOf(normalize(absolute), []) : [];
      const isUntracked = look !== 'fetch' && !isWithin(storeDir, path) && !onDisk(path, root).every(isInSource);
      return isUntracked ? [] : originals.map(({ original }) => ({ look, path: original }));
    }),
    copies: copies.flatMap((copy) => {
      // An impure shell can copy a directory above the flake.
      const isAbove = isWithin(realPath(copy.original), root);
      const originals = isAbove ? [{ original: '.', isFiltered: false }] : originalsOfCopy(copy, '', []);
      return originals.map((found) => ({ ...found, storePath: copy.storePath }));
    }),
  };
}

/** What an impure shell has looked at on the disk, apart from tracked files. */
export function untrackedPartOf({ source, sightings, copies }: Trace, scan: Scan): Untracked {
  const { root } = scan.source;
  const isInSource = sourceTester(scan);
  const found = {
    read: new Set<string>(),
    listed: new Set<string>(),
    present: new Set<string>(),
    missing: new Set<string>(),
  };
  const copied = copies
    .filter(({ storePath }) => storePath !== source)
    .map(({ original }) => ({ look: 'copy', path: original }));
  for (const { look, path } of [...sightings, ...copied]) {
    if (look === 'fetch' || isWithin(dirname(source), path)) continue;
    const file = look === 'import' && kindOf(path) === 'other' ? join(path, 'default.nix') : path;
    const kind = !kindOf(file) ? 'missing' : look === 'test' ? 'present' : look === 'list' ? 'listed' : 'read';
    for (const name of onDisk(file, root)) if (!isInSource(name)) found[kind].add(name);
  }
  return { read: [...found.read], listed: [...found.listed], present: [...found.present], missing: [...found.missing] };
}

/** Returns a test of whether a look at a path on the disk shows just what a look into Nix's source would. */
function sourceTester({ source, files }: Scan): (path: string) => boolean {
  const tracked = new Set(files.filter(isRegularFile).map(({ path }) => path));
  return (path) => !source.repository || tracked.has(path);
}

/** What a copy holds. A filter lists each directory that it keeps, and copies each file. */
export function contentsOf({ original, storePath, isFiltered }: Copy): Sighting[] {
  const stats = isFiltered ? lstatIfPresent(storePath) : undefined;
  if (stats?.isSymbolicLink()) return [{ look: 'test', path: original }];
  if (!stats?.isDirectory()) return [{ look: 'copy', path: original }];
  const below = (name: string): Copy => ({
    original: join(original, name),
    storePath: join(storePath, name),
    isFiltered,
  });
  return [{ look: 'list', path: original }, ...listDir(storePath).map(below).flatMap(contentsOf)];
}

/** An impure shell can also name the files in the user's own directory. */
function onDisk(path: string, root: string): string[] {
  if (!isAbsolute(path)) return [];
  const top = ancestors(path).findLast((parent) => isWithin(root, realPath(parent)));
  return top ? [relative(root, join(realPath(top), relative(top, path))) || '.'] : [];
}
