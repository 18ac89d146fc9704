import { isPlainFile, lstatIfPresent } from '../system/files.ts';
import { askGit, repositoryOf } from '../system/git.ts';
import { shortHash } from '../system/hash.ts';
import { isObject, isStrings } from '../system/json.ts';
import { isSettled, stampOf } from '../system/stamp.ts';
import { countsHistory, type Dependencies, type Entry, isRegularFile, type Survey } from './snapshot.ts';

// From here on, starting git costs less than an lstat of each file.
const MANY_FILES = 1000;

/** The quick way to see that a snapshot still holds, in which no file is read. A memo can take the same way. */
export interface StatCache {
  root: string;
  /** Stamps by absolute path: of the source's files, and of the files in which git keeps its state. */
  stamps: Record<string, string>;
  /** Files that only have to be there. */
  present: string[];
  /** If set, a hash of the names that git tracks. Unlike the stamp of the index, it outlasts a commit. */
  tracked?: string;
  /** If set, `git diff-files` with these arguments answers for the files that are named nowhere above. */
  diffArgs?: string[];
}

/** Undefined while a file is too new for its stamp to be relied on. */
export function makeStatCache(survey: Survey, known: Dependencies | undefined): StatCache | undefined {
  // Where git's status counts, an edit to any file can change it.
  const reads = countsHistory(survey, known) ? undefined : known;
  const { source, files, time } = survey;
  const { root, scope, repository } = source;
  const isNarrow = reads?.kind === 'some';
  const isLarge = repository !== undefined && files.length >= MANY_FILES;
  const tracked = repository && isNarrow && !isLarge ? trackedNames(root) : undefined;
  // Of files that are not read, only a deletion or another type matters.
  const diffArgs = isNarrow ? ['--diff-filter=DT'] : ['--', ...scope];
  const leftToGit = new Set(isLarge ? repository.checked : []);
  if (isLarge) for (const path of touchedSinceIndexed(root, diffArgs)) leftToGit.delete(path);

  // These are taken last: that they are older than the survey shows that git has answered for the same state.
  const gitStamps = gitFiles(survey, reads).map((path) => [path, stampOf(lstatIfPresent(path))] as const);
  const counted = countedEntries(survey, reads);
  if (![...counted, ...gitStamps].every(([, stamp]) => isSettled(stamp, time))) return undefined;
  if (isLarge && !isNarrow && !files.every(([, stamp]) => isSettled(stamp, time, true))) return undefined;

  const stamped = isNarrow ? counted : files.filter(([path]) => !leftToGit.has(path));
  const stamps = Object.fromEntries([
    ...gitStamps.filter(([path]) => tracked === undefined || path !== repository?.index),
    ...stamped.map(([path, stamp]) => [`${root}/${path}`, stamp]),
  ]);
  // Outside git, the stamps of the directories tell when a file comes or goes.
  const unread = repository ? files.filter(([path]) => !leftToGit.has(path) && !(`${root}/${path}` in stamps)) : [];
  const present = unread.map(([path]) => `${root}/${path}`);
  return { root, stamps, present, tracked, diffArgs: isLarge ? diffArgs : undefined };
}

export function statCacheHolds(shortcut: unknown, flake: string): boolean {
  try {
    return compare(shortcut, flake);
  } catch {
    // A survey will meet the same fault, and report it.
    return false;
  }
}

function compare(shortcut: unknown, flake: string): boolean {
  const root = repositoryOf(flake) ?? flake;
  if (!isObject(shortcut) || shortcut.root !== root) return false;
  const { stamps, present, tracked, diffArgs } = shortcut;
  if (!isObject(stamps) || Object.keys(stamps).length === 0 || !isStrings(present)) return false;
  if (!Object.entries(stamps).every(([path, stamp]) => stampOf(lstatIfPresent(path)) === stamp)) return false;
  if (!present.every(isPlainFile)) return false;
  if (tracked !== undefined && tracked !== trackedNames(root)) return false;
  return !isStrings(diffArgs) || touchedSinceIndexed(root, diffArgs).every((path) => `${root}/${path}` in stamps);
}

/** The files whose content counts. Links and directories always do. */
export function countedEntries({ files }: Survey, reads: Dependencies | undefined): Entry[] {
  const read = new Set(reads?.files);
  return reads?.kind === 'some' ? files.filter((entry) => read.has(entry[0]) || !isRegularFile(entry)) : files;
}

/** The files of git's own that count. */
export function gitFiles(survey: Survey, reads: Dependencies | undefined): string[] {
  const { repository } = survey.source;
  if (!repository) return [];
  const headFiles = countsHistory(survey, reads) ? repository.history().headFiles : [];
  return [repository.index, ...repository.linkFiles, ...headFiles];
}

function trackedNames(root: string): string {
  return shortHash(askGit(root, ['ls-files', '-v']).join('\n'));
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
