import { dirname } from 'node:path';
import type { Choice } from '../launch/choice.ts';
import { type Dependencies, dependsOn } from '../source/dependencies.ts';
import { readsUnchecked, type Snapshot } from '../source/snapshot.ts';
import type { FileState } from '../source/survey.ts';
import { warn } from '../system/output.ts';

// direnv keeps the list in one variable, and no program starts if that grows too long.
export const MAX_WATCHED = 1000;

/** The files of the flake that direnv is to watch. */
export interface Watches {
  /** A change to one of these during the load makes direnv load again. */
  dependencies: FileState[];
  /** Other files that may matter. */
  others: FileState[];
  /** Whether a new file may matter. */
  newFiles: boolean;
  /** Whether the removal of a file that is not watched may matter. */
  removedFiles?: boolean;
  commit: boolean;
}

type Origin = Choice['kind'];

export function watchesFor(origin: Origin, source: Snapshot, found?: Dependencies): Watches {
  const watches = allWatches(origin, source, found);
  const all = [...watches.dependencies, ...watches.others];
  if (all.length <= MAX_WATCHED) return watches;
  warn(
    `${all.length} files can affect the dev shell, which is too many for direnv`,
    'After a change to one that is not a Nix file, run "direnv reload".',
  );
  const kept = watches.dependencies.length > MAX_WATCHED ? all.filter(isNixFile) : watches.dependencies;
  return { ...watches, dependencies: kept.slice(0, MAX_WATCHED), others: [] };
}

/** The directories whose time shows that a file has come or gone. In git, the index shows that a file has come. */
export function watchedDirectories({ newFiles, removedFiles }: Watches, { files, facts }: Snapshot): string[] {
  if (!(facts.repository ? removedFiles : newFiles)) return [];
  const directories = files.map((file) => (isDirectory(file) ? file.path : dirname(file.path)));
  return [...new Set(directories)].slice(0, MAX_WATCHED);
}

function allWatches(origin: Origin, source: Snapshot, found: Dependencies | undefined): Watches {
  const files = source.files.filter((file) => !isDirectory(file));
  const nixFiles = files.filter(isNixFile);
  if (origin === 'plain') return { dependencies: nixFiles, others: [], newFiles: false, commit: false };
  // Anything may fix a broken flake, and anything may matter while the dependencies are not known.
  if (origin === 'last-good' || found?.kind !== 'some') {
    const others = files.filter((file) => !isNixFile(file));
    return { dependencies: nixFiles, others, newFiles: true, commit: true };
  }
  const counts = dependsOn(found);
  const followsGit = readsUnchecked(source, found);
  return {
    dependencies: files.filter((file) => counts(file.path)),
    others: files.filter((file) => !counts(file.path) && (followsGit || file.digest.startsWith('link '))),
    newFiles: followsGit || found.listsDirectory || found.files.some((path) => path.endsWith('/')),
    removedFiles: found.listsDirectory,
    commit: followsGit,
  };
}

function isNixFile({ path }: FileState): boolean {
  return /(\.nix|flake\.lock)$/.test(path);
}

function isDirectory({ digest }: FileState): boolean {
  return digest === 'directory';
}
