// An impure shell can look at the flake's own directory, and so at files that git does not track.
import { join } from 'node:path';
import * as v from 'valibot';
import { kindOf, listDir, lstatIfPresent, statOf } from '../system/files.ts';
import { STRINGS } from '../system/json.ts';
import { isSettled, stampOf } from '../system/stamp.ts';

// Beyond this, asking Nix is the quicker way to be sure.
const MAX_PATHS = 5000;
// Nix reads nothing this soon after it was started.
const START_OF_NIX_MS = 20;

/** The paths on the disk that a shell looks at, and that are no tracked files. They are relative to the source's root. */
export type Untracked = v.InferOutput<typeof UNTRACKED>;

export const UNTRACKED = v.object({
  /** The content counts, with all that lies below a directory. */
  read: STRINGS,
  listed: STRINGS,
  present: STRINGS,
  missing: STRINGS,
});

export function onlyRead(read: string[]): Untracked {
  return { read, listed: [], present: [], missing: [] };
}

/** Describes the first of these paths that has changed `since` Nix was started. Undefined if none has. */
export function untrackedChange(root: string, untracked: Untracked, since: number): string | undefined {
  const exists = (path: string): boolean => kindOf(join(root, path)) !== undefined;
  const isTouched = (path: string): boolean =>
    [lstatIfPresent(join(root, path)), statOf(join(root, path))].some(
      (stats) => !isSettled(stampOf(stats), since + START_OF_NIX_MS),
    );
  const { read, listed, present, missing } = untracked;
  const moved = missing.find(exists) ?? [...read, ...listed, ...present].find((path) => !exists(path));
  if (moved !== undefined) return `${moved} was ${exists(moved) ? 'added' : 'removed'}`;

  const paths = [...read];
  // The loop also visits what it adds.
  for (const path of paths) {
    if (paths.length > MAX_PATHS) return 'the impure shell may read untracked files, and they are too many to check';
    const names = lstatIfPresent(join(root, path))?.isDirectory() ? listDir(join(root, path)) : [];
    paths.push(...names.filter((name) => name !== '.git').map((name) => join(path, name)));
  }
  const touched = [...listed, ...paths].findLast(isTouched);
  return touched && `${touched === '.' ? "the flake's directory" : touched} changed`;
}
