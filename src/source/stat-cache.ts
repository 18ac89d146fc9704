import * as v from 'valibot';
import { askGit, repositoryOf } from '../git/repository.ts';
import { isPlainFile, linkTarget, lstatIfPresent } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { STRINGS } from '../system/json.ts';
import { isSettled, stampOf } from '../system/stamp.ts';
import {
  type Dependencies,
  dependsOn,
  gitRulesFor,
  isAmong,
  namedPaths,
  parentsOf,
  type SomeFiles,
} from './dependencies.ts';
import type { Repository } from './listing.ts';
import { type FileState, isDeleted, isDirectory, isRegularFile, type Scan } from './scan.ts';
import { countsHeadState } from './snapshot.ts';
import { filesBehindNames, mayNotice } from './view.ts';

// From this many files on, starting git costs less than an lstat of each file.
const MANY_FILES = 1000;
// git compares each path that it is given with each file that it tracks.
const MANY_PATHS = 100;

/** Shows that a snapshot still holds, without reading a file. A memo can make the same checks. */
export type StatCache = v.InferOutput<typeof STAT_CACHE>;

export const STAT_CACHE = v.object({
  root: v.string(),
  /** Stamps by absolute path: of the source's files, and of the files in which git keeps its state. */
  stamps: v.pipe(v.record(v.string(), v.string()), v.minEntries(1)),
  /** Files that only have to exist. */
  present: STRINGS,
  /** What lies above the paths that count. A link in such a place changes what Nix sees, but none of the stamps. */
  notLinks: v.optional(STRINGS),
  /** If set, a hash of the names that git tracks. Unlike the stamp of git's index, it stays the same after a commit. */
  tracked: v.optional(v.string()),
  /** The paths that this hash covers. If there are none, it covers all. */
  trackedPaths: v.optional(STRINGS),
  /** If set, `git diff-files` with these arguments checks the files that are not named above. */
  diffArgs: v.optional(STRINGS),
});

/** Makes the stat cache for a scan. Undefined while a file is so new that its stamp might miss the next edit. */
export function makeStatCache(scan: Scan, known: Dependencies | undefined): StatCache | undefined {
  // Where git's status counts, an edit to any file can change it.
  const dependencies = countsHeadState(scan, known) ? undefined : known;
  const cache = cacheFor(scan, dependencies);
  if (!cache) return undefined;
  // The index is looked at last. If it is older than the scan, git has answered for the same state.
  const { repository } = scan.source;
  const index = stampOf(repository && lstatIfPresent(repository.index));
  const stamps = [index, ...Object.values(cache.stamps)];
  return stamps.every((stamp) => isSettled(stamp, scan.time)) ? cache : undefined;
}

export function statCacheHolds(cache: StatCache | undefined, flake: string): boolean {
  try {
    return cache?.root === (repositoryOf(flake) ?? flake) && isUntouched(cache);
  } catch {
    // The scan that follows meets the same error, and reports it.
    return false;
  }
}

function cacheFor(scan: Scan, dependencies: Dependencies | undefined): StatCache | undefined {
  const { root, repository } = scan.source;
  if (dependencies?.kind !== 'some') {
    if (repository) return forAllFiles(scan, repository);
    return { root, stamps: stampsOf(root, [...scan.files, missingFile('.git')]), present: [] };
  }
  const counts = dependsOn(dependencies);
  const notices = mayNotice(dependencies);
  const behindNames = filesBehindNames(scan.files, dependencies);
  const counted = scan.files.filter((file) => (isDeleted(file) ? notices(file) : counts(file.path)));
  const emptied = behindNames.filter(isDeleted).flatMap(({ path }) => parentsOf(path).slice(0, -1));
  const stamps = {
    ...stampsOf(root, [...counted, ...behindNames.filter((file) => !isRegularFile(file))]),
    ...currentStamps(emptied.map((dir) => `${root}/${dir}`)),
  };
  const present = behindNames.filter(isRegularFile);
  if (!repository) return withoutGit(scan, dependencies, { root, stamps, present: pathsOf(root, present) });
  if (counted.length >= MANY_FILES) return forAllFiles(scan, repository);

  const inGit = {
    root,
    stamps: { ...stamps, ...currentStamps(repository.linkFiles) },
    present: pathsOf(root, present),
    notLinks: realParents(root, [...[...counted, ...behindNames].map(({ path }) => path), ...namedPaths(dependencies)]),
  };
  const trackedPaths = pathsForGit(scan, dependencies);
  const isCovered = isAmong(trackedPaths.map((path) => `${path}/`));
  const covered = trackedPaths.length === 0 ? scan.files : scan.files.filter(({ path }) => isCovered(`${path}/`));
  if (covered.length < MANY_FILES) return { ...inGit, trackedPaths, tracked: trackedNames(root, trackedPaths) };

  const withIndex = { ...inGit, stamps: { ...inGit.stamps, ...currentStamps([repository.index]) } };
  if (present.length < MANY_FILES) return withIndex;
  const diffArgs = ['--diff-filter=DT'];
  return { ...withIndex, present: pathsOf(root, notCoveredByGit(root, repository, present, diffArgs)), diffArgs };
}

/** Outside git, the stamp of a directory shows when a file comes or goes, and a missing path has to stay missing. */
function withoutGit({ files }: Scan, { names, files: counted }: SomeFiles, cache: StatCache): StatCache {
  const { root } = cache;
  const wanted = new Set([...names.listed, ...counted.map((path) => path.replace(/\/$/, ''))]);
  const directories = files.filter((file) => isDirectory(file) && wanted.has(file.path));
  // After "git init", Nix sees only the files that are added.
  const missing = [...names.missing, '.git'].map(missingFile);
  return { ...cache, stamps: { ...cache.stamps, ...stampsOf(root, [...directories, ...missing]) } };
}

function missingFile(path: string): FileState {
  return { path, stamp: '', digest: '' };
}

/** The paths below which it matters what git tracks. There are none if it matters everywhere. */
function pathsForGit({ files }: Scan, dependencies: SomeFiles): string[] {
  const { names } = dependencies;
  if (names.listed.includes('.')) return [];
  // A link in the place of a missing directory would not match a path below it.
  const hasFiles = (dir: string): boolean =>
    dir === '.' || files.some((file) => !isDeleted(file) && file.path.startsWith(`${dir}/`));
  const missing = names.missing.flatMap(parentsOf).filter((dir) => !hasFiles(dir));
  const paths = [...new Set([...namedPaths(dependencies), ...missing, ...gitRulesFor(dependencies)])];
  const few = paths.length < MANY_PATHS ? paths : [...new Set(paths.map((path) => path.replace(/\/.*/s, '')))];
  return few.length < MANY_PATHS ? few : [];
}

function forAllFiles({ source, files, time }: Scan, repository: Repository): StatCache | undefined {
  const { root, scope } = source;
  const headFiles = scope.length > 0 ? [] : repository.headState().headFiles;
  const gitStamps = currentStamps([repository.index, ...repository.linkFiles, ...headFiles]);
  if (files.length < MANY_FILES) {
    const paths = files.map(({ path }) => path);
    return {
      root,
      stamps: { ...gitStamps, ...stampsOf(root, files) },
      present: [],
      notLinks: realParents(root, paths),
    };
  }

  if (!files.every(({ stamp }) => isSettled(stamp, time, 'in seconds'))) return undefined;
  const diffArgs = ['--', ...scope];
  const stamps = stampsOf(root, notCoveredByGit(root, repository, files, diffArgs));
  return { root, stamps: { ...gitStamps, ...stamps }, present: [], diffArgs };
}

function isUntouched({
  root,
  stamps,
  present,
  notLinks = [],
  tracked,
  trackedPaths = [],
  diffArgs,
}: StatCache): boolean {
  if (!Object.entries(stamps).every(([path, stamp]) => stampOf(lstatIfPresent(path)) === stamp)) return false;
  if (!present.every(isPlainFile) || !notLinks.every(isNoLink)) return false;
  if (tracked !== undefined && tracked !== trackedNames(root, trackedPaths)) return false;
  return !diffArgs || touchedSinceIndexed(root, diffArgs).every((path) => `${root}/${path}` in stamps);
}

function stampsOf(root: string, files: readonly FileState[]): Record<string, string> {
  return Object.fromEntries(files.map(({ path, stamp }) => [`${root}/${path}`, stamp]));
}

function currentStamps(paths: readonly string[]): Record<string, string> {
  return Object.fromEntries(paths.map((path) => [path, stampOf(lstatIfPresent(path))]));
}

function pathsOf(root: string, files: readonly FileState[]): string[] {
  return files.map(({ path }) => `${root}/${path}`);
}

function realParents(root: string, paths: readonly string[]): string[] {
  const parents = [...new Set(paths.flatMap((path) => parentsOf(path).slice(0, -1)))];
  return parents.map((dir) => `${root}/${dir}`).filter(isNoLink);
}

function isNoLink(path: string): boolean {
  return linkTarget(path) === undefined;
}

function trackedNames(root: string, paths: readonly string[]): string {
  return shortHash(askGit(root, ['ls-files', '-v', '--', ...paths]).join('\n'));
}

/** The files whose next change `git diff-files` would not show: it does not check them, or lists them already. */
function notCoveredByGit(
  root: string,
  { checked }: Repository,
  files: readonly FileState[],
  diffArgs: readonly string[],
): FileState[] {
  const covered = new Set(checked);
  for (const path of touchedSinceIndexed(root, diffArgs)) covered.delete(path);
  return files.filter(({ path }) => !covered.has(path));
}

/**
 * The tracked files whose times, size or inode differ from the index, whatever the user's git settings say. A name
 * that git has to quote matches no stamp, which is on the safe side.
 */
function touchedSinceIndexed(root: string, args: readonly string[]): string[] {
  const settings = [
    'core.trustctime=true',
    'core.checkStat=default',
    'diff.autoRefreshIndex=false',
    'core.quotePath=false',
  ];
  const strict = settings.flatMap((setting) => ['-c', setting]);
  return askGit(root, [...strict, 'diff-files', '--name-only', '--ignore-submodules=all', ...args]);
}
