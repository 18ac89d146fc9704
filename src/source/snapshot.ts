import { readFileSync, readlinkSync, type Stats } from 'node:fs';
import type { Target } from '../nix/command.ts';
import { recordDir } from '../records/record.ts';
import { isObject, lstatIfPresent, readJson, writeCached } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { isSettled, stampOf } from '../system/stamp.ts';
import { listSource, type Source } from './listing.ts';
import { type Shortcut, touchedSinceIndexed } from './shortcut.ts';

// From here on, starting git costs less than Node's own lstat calls.
const MANY_FILES = 1000;
// A larger file is known by its stamp alone.
const MAX_HASHED_BYTES = 16_000_000;

type Entry = [path: string, stamp: string, digest: string];

/** The content of a flake's source at one moment. */
export interface Snapshot {
  time: number;
  files: Entry[];
  /** What else Nix derives from the source, by the name that a change is reported under. */
  facts: Record<string, string>;
  /** Missing while a file is too new for its stamp to be relied on. */
  shortcut?: Shortcut;
}

/** Reads only the files whose stamps differ from `previous`. */
export function takeSnapshot(target: Target, previous?: Snapshot): Snapshot {
  const time = Date.now();
  const source = listSource(target);
  const known = new Map(
    previous?.files.filter(([, stamp]) => isSettled(stamp, previous.time)).map((it) => [it[0], it]),
  );
  let newest = 0;
  const files = source.files.map((path): Entry => {
    if (path.includes('\ufffd')) throw new Error(`the name of ${path} is not UTF-8`);
    const stats = lstatIfPresent(`${source.root}/${path}`);
    const stamp = stampOf(stats);
    const old = known.get(path);
    newest = Math.max(newest, stats?.mtimeMs ?? 0);
    return old?.[1] === stamp ? old : [path, stamp, digestOf(`${source.root}/${path}`, stats)];
  });
  const facts = {
    "the flake's repository": source.git ? source.root : '',
    'the commit or branch': source.git?.head ?? '',
    "git's status": sha256(source.git?.status ?? ''),
    // Outside git, this is `self.lastModified`.
    'the time of the last change': source.git || source.scope.length > 0 ? '' : `${Math.floor(newest / 1000)}`,
  };
  return { time, files, facts, shortcut: makeShortcut(source, files, time) };
}

/** What Nix would read differently, in words; undefined if nothing. */
export function changeBetween(before: Snapshot, after: Snapshot): string | undefined {
  const present = ({ files }: Snapshot): Map<string, string> =>
    new Map(files.filter(([, stamp]) => stamp).map(([path, , digest]) => [path, digest]));
  const [old, now] = [present(before), present(after)];
  const changes = [
    ...[...old]
      .filter(([path, digest]) => now.get(path) !== digest)
      .map(([path]) => `${path} ${now.has(path) ? 'changed' : 'was removed'}`),
    ...[...now.keys()].filter((path) => !old.has(path)).map((path) => `${path} was added`),
  ];
  if (changes.length > 0) return changes.length > 1 ? `${changes[0]} (and ${changes.length - 1} more)` : changes[0];
  const fact = Object.keys(after.facts).find((name) => before.facts[name] !== after.facts[name]);
  return fact && `${fact} changed`;
}

/** Stricter than a change: an edit that was undone counts, since Nix may have read it in between. */
export function wasTouched(before: Snapshot, after: Snapshot): boolean {
  return (
    changeBetween(before, after) !== undefined || after.files.some(([, stamp], at) => stamp !== before.files[at]?.[1])
  );
}

export function readSnapshot(target: Target, id: string): Snapshot | undefined {
  const data = readJson(recordDir(target, id, 'snapshot.json'));
  return isSnapshot(data) ? data : undefined;
}

export function writeSnapshot(target: Target, id: string, { shortcut, ...snapshot }: Snapshot): void {
  writeCached(recordDir(target, id, 'snapshot.json'), JSON.stringify(snapshot));
  if (shortcut) writeCached(recordDir(target, id, 'shortcut.json'), JSON.stringify(shortcut));
}

function isSnapshot(data: unknown): data is Snapshot {
  if (!isObject(data) || typeof data.time !== 'number' || !isObject(data.facts)) return false;
  return Array.isArray(data.files) && data.files.every(Array.isArray);
}

function digestOf(path: string, stats: Stats | undefined): string {
  if (stats?.isSymbolicLink()) return `link ${readlinkSync(path, 'hex')}`;
  if (stats?.isDirectory()) return 'directory';
  if (!stats?.isFile() || stats.size > MAX_HASHED_BYTES) return stampOf(stats);
  return `${stats.mode & 0o100 ? 'x' : '-'}${sha256(readFileSync(path))}`;
}

function makeShortcut({ root, scope, git }: Source, files: readonly Entry[], time: number): Shortcut | undefined {
  const askGit = git !== undefined && files.length >= MANY_FILES;
  const controls = (git?.controls ?? []).map((path) => [path, stampOf(lstatIfPresent(path))] as const);
  if (![...files, ...controls].every(([, stamp]) => isSettled(stamp, time))) return undefined;
  if (askGit && !files.every(([, stamp]) => isSettled(stamp, time, true))) return undefined;
  const leftToGit = new Set(askGit ? git.checked : []);
  if (askGit) for (const path of touchedSinceIndexed(root, scope)) leftToGit.delete(path);
  const own = files.filter(([path]) => !leftToGit.has(path)).map(([path, stamp]) => [`${root}/${path}`, stamp]);
  return { root, stamps: Object.fromEntries([...controls, ...own]), askGit: askGit ? scope : undefined };
}
