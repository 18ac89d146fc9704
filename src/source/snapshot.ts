import { readFileSync, readlinkSync, type Stats } from 'node:fs';
import { basename } from 'node:path';
import type { Target } from '../nix/command.ts';
import { lstatIfPresent } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { isObject, isStrings } from '../system/json.ts';
import { isSettled, stampOf } from '../system/stamp.ts';
import { listSource, type Source } from './listing.ts';

// A larger file is known by its stamp alone.
const MAX_HASHED_BYTES = 16_000_000;
// Emacs's ".#lock", "#autosave#" and "backup~", and Vim's ".swap.swp".
const EDITOR_FILE = /^\.#|^#.*#$|~$|^\..*\.sw[a-p]$/;

/** What Nix derives from the source besides its files, and the words for a change of it. */
const FACTS = {
  repository: 'the flake has moved into or out of a git repository',
  unchecked: 'the files that git passes over have changed',
  head: 'the commit or branch changed',
  status: "git's status changed",
  modified: 'a file was saved again, which changes self.lastModified',
} as const;

type Facts = Partial<Record<keyof typeof FACTS, string>>;

export type Entry = [path: string, stamp: string, digest: string];

/**
 * Which files a shell reads: only `some`, or `all` for the reason given. That reason holds for as long as the files
 * stay as they are.
 */
export type Dependencies = { kind: 'some'; files: string[] } | { kind: 'all'; files: string[]; reason: string };

/** A look at the files of a flake's source. */
export interface Survey {
  source: Source;
  time: number;
  files: Entry[];
  /** The latest modification time. */
  newest: number;
}

/** What a record keeps of a survey. */
export interface Snapshot {
  time: number;
  files: Entry[];
  facts: Facts;
  /** Undefined until ems has looked into it; all files count until then. */
  reads?: Dependencies;
}

/** Reads only the files whose stamps differ from `previous`. */
export function surveySource(target: Target, previous?: Pick<Survey, 'time' | 'files'>): Survey {
  const time = Date.now();
  const source = listSource(target);
  const settled = previous?.files.filter(([, stamp]) => isSettled(stamp, previous.time));
  const known = new Map(settled?.map((entry) => [entry[0], entry]));
  let newest = 0;
  const files = source.files.map((path): Entry => {
    if (path.includes('\ufffd')) throw new Error(`the name of ${path} is not UTF-8`);
    const stats = lstatIfPresent(`${source.root}/${path}`);
    const stamp = stampOf(stats);
    const old = known.get(path);
    newest = Math.max(newest, stats?.mtimeMs ?? 0);
    return old?.[1] === stamp ? old : [path, stamp, digestOf(`${source.root}/${path}`, stats)];
  });
  return { source, time, files, newest };
}

export function snapshotOf(survey: Survey, reads?: Dependencies): Snapshot {
  const { source, time, files, newest } = survey;
  const facts: Facts = {
    repository: source.repository ? source.root : '',
    unchecked: uncheckedFiles(survey, reads).join('\0'),
  };
  if (countsHistory(survey, reads)) {
    const history = source.repository?.history();
    facts.head = history?.head;
    facts.status = history && sha256(history.status);
    facts.modified = history ? undefined : `${Math.floor(newest / 1000)}`;
  }
  return { time, files, facts, reads };
}

/** Whether the commit and git's status count. Of a file that git passes over, they decide which version Nix reads. */
export function countsHistory(survey: Survey, reads: Dependencies | undefined): boolean {
  if (survey.source.scope.length > 0) return false;
  return reads?.kind !== 'some' || uncheckedFiles(survey, reads).length > 0;
}

/** What a shell that reads what `after` says would see differently, in words; undefined if nothing. */
export function changeBetween(before: Snapshot, after: Snapshot): string | undefined {
  const old = contentsOf(before.files, after.reads);
  const now = contentsOf(after.files, after.reads);
  const [first, ...more] = [
    ...[...old]
      .filter(([path, content]) => now.get(path) !== content)
      .map(([path]) => `${path} ${now.has(path) ? 'changed' : 'was removed'}`),
    ...[...now.keys()].filter((path) => !old.has(path)).map((path) => `${path} was added`),
  ];
  if (first !== undefined) return more.length > 0 ? `${first} (and ${more.length} more)` : first;
  const ids = Object.keys(FACTS) as (keyof Facts)[];
  const changed = ids.find((id) => after.facts[id] !== undefined && after.facts[id] !== before.facts[id]);
  return changed && FACTS[changed];
}

/** Stricter than a change: an edit that was undone counts, since Nix may have read it in between. */
export function wasTouched(before: Snapshot, after: Snapshot): boolean {
  if (before === after) return false;
  const wasSaved = after.files.some(([, stamp], at) => stamp !== before.files[at]?.[1]);
  return wasSaved || changeBetween(before, after) !== undefined;
}

export function haveSameContent(paths: readonly string[], before: readonly Entry[], after: readonly Entry[]): boolean {
  const wanted = new Set(paths);
  const digests = (files: readonly Entry[]): string =>
    files.flatMap(([path, , digest]) => (wanted.has(path) ? [path, digest] : [])).join('\0');
  return digests(before) === digests(after);
}

export function isRegularFile([, , digest]: Entry): boolean {
  return digest.startsWith('file ');
}

export function isSnapshot(data: unknown): data is Snapshot {
  if (!isObject(data) || typeof data.time !== 'number' || !isObject(data.facts)) return false;
  if (data.reads !== undefined && !(isObject(data.reads) && isStrings(data.reads.files))) return false;
  return Array.isArray(data.files) && data.files.every((entry) => isStrings(entry) && entry.length === 3);
}

/** What the shell can see of each path. Of a file that it does not read, that is only that it exists. */
function contentsOf(files: readonly Entry[], reads: Dependencies | undefined): Map<string, string> {
  const read = reads?.kind === 'some' ? new Set(reads.files) : undefined;
  const contents = new Map<string, string>();
  for (const entry of files) {
    const [path, stamp, digest] = entry;
    if (stamp === '') continue;
    if (!read || read.has(path)) contents.set(path, digest);
    else if (!EDITOR_FILE.test(basename(path))) contents.set(path, isRegularFile(entry) ? 'file' : digest);
  }
  return contents;
}

/** Those that git passes over and that bear on the shell: it reads them, or they are missing, as in a sparse checkout. */
function uncheckedFiles({ source, files }: Survey, reads: Dependencies | undefined): string[] {
  const unchecked = new Set(source.repository?.unchecked);
  if (unchecked.size === 0) return [];
  const matters = ([path, stamp]: Entry): boolean => reads?.kind !== 'some' || !stamp || reads.files.includes(path);
  return files.filter((entry) => unchecked.has(entry[0]) && matters(entry)).map(([path]) => path);
}

function digestOf(path: string, stats: Stats | undefined): string {
  if (stats?.isSymbolicLink()) return `link ${readlinkSync(path, 'hex')}`;
  if (stats?.isDirectory()) return 'directory';
  if (!stats?.isFile()) return stampOf(stats);
  if (stats.size > MAX_HASHED_BYTES) return `file ${stampOf(stats)}`;
  return `file ${stats.mode & 0o100 ? 'x' : '-'}${sha256(readFileSync(path))}`;
}
