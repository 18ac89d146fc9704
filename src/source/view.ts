// What a shell can see of its source. Snapshots, stat caches, direnv's watches and the probe's copy all go by this.
import { dirname } from 'node:path';
import { ancestors } from '../system/paths.ts';
import { type Dependencies, dependsOn, isAmong, namedPaths, parentsOf } from './dependencies.ts';
import { type FileState, isDeleted, isDirectory, isRegularFile, UNKNOWN } from './scan.ts';

/** What the shell sees at one path, and the file that makes it so. For a directory in git, that is a file in it. */
interface Sight {
  seen: string;
  file: FileState;
}

/** Each path that the shell can see, with its content, or only its type if no more counts. */
export function viewOf(files: readonly FileState[], dependencies: Dependencies | undefined): Map<string, Sight> {
  const counts = dependsOn(dependencies);
  const namesShownBy = nameFinder(dependencies);
  const view = new Map<string, Sight>();
  for (const file of files) {
    const { path, digest } = file;
    for (const name of namesShownBy(file)) {
      const seen = name === path ? typeOf(file) : directoryOf(file);
      if (seen !== '' && view.get(name)?.seen !== 'directory') view.set(name, { seen, file });
    }
    if (!isDeleted(file) && counts(path)) view.set(path, { seen: digest, file });
  }
  return view;
}

/** The files that are no dependencies, but without which the shell would see other names. */
export function filesBehindNames(files: readonly FileState[], dependencies: Dependencies | undefined): FileState[] {
  const counts = dependsOn(dependencies);
  const behindNames = new Set([...viewOf(files, dependencies).values()].map(({ file }) => file));
  return [...behindNames].filter((file) => isDeleted(file) || !counts(file.path));
}

/** Returns a test of whether the shell might notice if a file came or went. */
export function mayNotice(dependencies: Dependencies | undefined): (file: FileState) => boolean {
  const counts = dependsOn(dependencies);
  const namesShownBy = nameFinder(dependencies);
  return (file) => counts(file.path) || namesShownBy(file).length > 0;
}

/** What a file shows at its own path. Empty for nothing. */
function typeOf(file: FileState): string {
  if (isDeleted(file)) return '';
  return isRegularFile(file) ? 'file' : file.digest;
}

/**
 * What a file shows of a directory above it. One that came or went while Nix was reading shows nothing for sure. If the
 * file is deleted but still tracked, an old Nix keeps its directory for as long as that is on the disk.
 */
function directoryOf(file: FileState): string {
  return isDeleted(file) || file.digest === UNKNOWN ? file.digest : 'directory';
}

/** Returns a function that gives those names that count among a file's own and its directories'. */
function nameFinder(dependencies: Dependencies | undefined): (file: FileState) => string[] {
  if (dependencies?.kind !== 'some') return ({ path }) => [path];
  const { names } = dependencies;
  const listed = new Set(names.listed);
  // Outside git, a directory that the shell copies may have no file that shows it.
  const copied = dependencies.files.flatMap((path) => (path.endsWith('/') ? path.slice(0, -1) : []));
  const tested = new Set([...copied, ...names.listed, ...names.present, ...names.missing, ...names.links]);
  const onTheWay = new Set(namedPaths(dependencies).flatMap(parentsOf));
  const isInCopied = isAmong(copied.map((dir) => `${dir}/`));
  const isSeen = (path: string): boolean =>
    path !== '.' && (tested.has(path) || listed.has(dirname(path)) || isInCopied(path));
  return (file) => {
    const seen = ancestors(file.path).filter(isSeen);
    // A link in the place of a directory can make a missing path exist.
    const mayBeLink = !isRegularFile(file) && !isDirectory(file);
    return mayBeLink && onTheWay.has(file.path) ? [file.path, ...seen] : seen;
  };
}
