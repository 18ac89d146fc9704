import { readFileSync, readlinkSync, type Stats } from 'node:fs';
import { dirname } from 'node:path';
import type { Target } from '../config/target.ts';
import { lstatIfPresent } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { isSettled, stampOf } from '../system/stamp.ts';
import { parentsOf } from './dependencies.ts';
import { listSource, type Source } from './listing.ts';

// A larger file is compared by its stamp alone.
const MAX_HASHED_BYTES = 16_000_000;

/** Stands for what was touched while Nix was reading. It equals no real stamp, digest or fact. */
export const UNKNOWN = 'unknown';

const SUBMODULE = 'submodule';

export interface FileState {
  /** Relative to the root of the source. */
  path: string;
  stamp: string;
  /** The file's type, and a hash of its content or the target of the link. For a missing file, its nearest directory. */
  digest: string;
}

/** The files of a flake's source as they are now. */
export interface Scan {
  source: Source;
  time: number;
  files: FileState[];
  /** The latest modification time. */
  newest: number;
}

/** Lists and hashes the flake's files. It reads only those whose stamps differ from `previous`. */
export function scanSource(target: Target, previous?: Pick<Scan, 'time' | 'files'>): Scan {
  const time = Date.now();
  const source = listSource(target);
  const settled = previous?.files.filter(({ stamp }) => isSettled(stamp, previous.time));
  const known = new Map(settled?.map((file) => [file.path, file]));
  const isRealDirectory = directoryTester(source.root);
  // git takes a file for deleted if a directory is in its place, or a link in the place of its directory.
  const trackedStats = (path: string): Stats | undefined => {
    const stats = isRealDirectory(dirname(path)) ? lstatIfPresent(`${source.root}/${path}`) : undefined;
    return stats?.isDirectory() ? undefined : stats;
  };
  const submodules = new Set(source.repository?.submodules);
  let newest = 0;
  const files = source.files.map((path): FileState => {
    if (path.includes('\ufffd')) throw new Error(`the name of ${path} is not UTF-8`);
    if (submodules.has(path))
      return { path, stamp: stampOf(lstatIfPresent(`${source.root}/${path}`)), digest: SUBMODULE };
    const stats = source.repository ? trackedStats(path) : lstatIfPresent(`${source.root}/${path}`);
    const stamp = stampOf(stats);
    const old = known.get(path);
    newest = Math.max(newest, stats?.mtimeMs ?? 0);
    if (!stats) return { path, stamp, digest: `missing from ${parentsOf(path).find(isRealDirectory)}` };
    return old?.stamp === stamp ? old : { path, stamp, digest: digestOf(`${source.root}/${path}`, stats) };
  });
  return { source, time, files, newest };
}

/** Whether git tracks the file although it is not on the disk. */
export function isDeleted({ stamp }: FileState): boolean {
  return stamp === '';
}

export function isRegularFile({ digest }: FileState): boolean {
  return digest.startsWith('file ');
}

export function isDirectory({ digest }: FileState): boolean {
  return digest === 'directory';
}

/** Nix sees a submodule as a directory, also if it is not checked out. */
export function isSubmodule({ digest }: FileState): boolean {
  return digest === SUBMODULE;
}

export function isLink({ digest }: FileState): boolean {
  return digest.startsWith('link ');
}

export function isNixFile({ path }: FileState): boolean {
  return /(\.nix|flake\.lock)$/.test(path);
}

/** Returns a test of whether a path is a directory that is reached through no link. */
function directoryTester(root: string): (dir: string) => boolean {
  const known = new Map([['.', true]]);
  return function isRealDirectory(dir): boolean {
    const answer =
      known.get(dir) ??
      (isRealDirectory(dirname(dir)) && lstatIfPresent(`${root}/${dir}`, 'kind')?.isDirectory() === true);
    known.set(dir, answer);
    return answer;
  };
}

function digestOf(path: string, stats: Stats): string {
  if (stats.isSymbolicLink()) return `link ${readlinkSync(path, 'hex')}`;
  if (stats.isDirectory()) return 'directory';
  if (!stats.isFile()) return stampOf(stats);
  if (stats.size > MAX_HASHED_BYTES) return `file ${stampOf(stats)}`;
  return `file ${stats.mode & 0o100 ? 'x' : '-'}${sha256(readFileSync(path))}`;
}
