// A look into a copy is a look at the original. This finds the files of the flake that the paths in a trace stand for.
import { dirname, isAbsolute, join, normalize, relative } from 'node:path';
import { listDir, lstatIfPresent } from '../system/files.ts';
import { ancestors, isWithin, realPath } from '../system/paths.ts';
import type { Copy, Sighting, Trace } from './tracer.ts';

/** The part of a trace that concerns the flake. Its paths are relative to the root of the source, except `storePath`. */
export interface OwnTrace {
  sightings: Sighting[];
  copies: Copy[];
}

type Original = Omit<Copy, 'storePath'>;

/** `root` is the root of the source on the disk. */
export function ownPartOf(trace: Trace, root: string): OwnTrace {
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
      return originals.map(({ original }) => ({ look, path: original }));
    }),
    copies: copies.flatMap((copy) => {
      // An impure shell can copy a directory above the flake.
      const isAbove = isWithin(realPath(copy.original), root);
      const originals = isAbove ? [{ original: '.', isFiltered: false }] : originalsOfCopy(copy, '', []);
      return originals.map((found) => ({ ...found, storePath: copy.storePath }));
    }),
  };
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
  const top = ancestors(path).findLast((parent) => isWithin(root, realPath(parent)));
  return top ? [relative(root, join(realPath(top), relative(top, path))) || '.'] : [];
}
