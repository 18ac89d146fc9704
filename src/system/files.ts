import {
  accessSync,
  closeSync,
  constants,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  readSync,
  type Stats,
  statSync,
} from 'node:fs';
import * as v from 'valibot';
import { consultPath, type Depth } from './consulted.ts';
import { codeOf } from './errors.ts';
import { parseJson } from './json.ts';

/** Returns a path's stats, following links. Undefined if it cannot be reached. */
export function statOf(path: string): Stats | undefined {
  consultPath(path, 'file');
  return tryStat(path);
}

/** Returns the type of a path, following links. Unlike with `statOf`, an edit to the file does not invalidate a memo. */
export function kindOf(path: string): 'file' | 'other' | undefined {
  consultPath(path, 'kind');
  const stats = tryStat(path);
  return stats && (stats.isFile() ? 'file' : 'other');
}

/** Whether there is surely nothing at a path. One that cannot be reached may well exist. */
export function isMissing(path: string): boolean {
  try {
    return lstatIfPresent(path, 'kind') === undefined;
  } catch {
    return false;
  }
}

function tryStat(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/**
 * Tells a directory from every other one, and stays the same when it is renamed. An inode number alone would not do,
 * because a new directory can get that of a deleted one. Undefined where the file system keeps no birth time.
 */
export function identityOf(dir: string): string | undefined {
  if (!statOf(dir)?.isDirectory()) return undefined;
  const { ino, birthtimeNs } = statSync(dir, { bigint: true });
  return birthtimeNs > 0n ? `${ino} ${birthtimeNs}` : undefined;
}

export function lstatIfPresent(path: string, depth: Depth = 'all'): Stats | undefined {
  consultPath(path, depth, false);
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

export function readBytes(path: string): Buffer {
  consultPath(path, 'file');
  return readFileSync(path);
}

export function readIfPresent(path: string): Buffer | undefined {
  try {
    return readBytes(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Reads at most `limit` bytes. It works on a pipe or a device, whose size is not known beforehand. */
export function readUpTo(path: string, limit: number): Buffer {
  consultPath(path, 'file');
  const buffer = Buffer.allocUnsafe(limit);
  const fd = openSync(path, 'r');
  try {
    let length = 0;
    for (let got = 1; got > 0 && length < limit; length += got) got = readSync(fd, buffer.subarray(length));
    return buffer.subarray(0, length);
  } finally {
    closeSync(fd);
  }
}

/** Returns a file's text. Undefined if it cannot be read. */
export function readText(path: string, encoding: BufferEncoding = 'utf8'): string | undefined {
  try {
    return statOf(path) ? readIfPresent(path)?.toString(encoding) : undefined;
  } catch {
    return undefined;
  }
}

/** Returns the target of a symbolic link. Undefined for any other path. */
export function linkTarget(path: string): string | undefined {
  try {
    return lstatIfPresent(path, 'kind')?.isSymbolicLink() ? readlinkSync(path) : undefined;
  } catch {
    return undefined;
  }
}

/** Whether the path itself is a regular file, whatever it holds. */
export function isPlainFile(path: string): boolean {
  return lstatIfPresent(path, 'kind')?.isFile() ?? false;
}

export function mayAccess(path: string, mode: 'R_OK' | 'W_OK' | 'X_OK'): boolean {
  consultPath(path, 'file');
  try {
    accessSync(path, constants[mode]);
    return true;
  } catch {
    return false;
  }
}

export function listDir(dir: string): string[] {
  consultPath(dir, 'all');
  try {
    return tryStat(dir)?.isDirectory() ? readdirSync(dir) : [];
  } catch (error) {
    // "ems clean" may have removed it just now.
    if (codeOf(error) === 'ENOENT') return [];
    throw error;
  }
}

/** Returns a file's JSON value. Undefined if the file is missing or damaged. */
export function readJson(path: string): unknown {
  return parseJson(readText(path) ?? '');
}

/** The same for a file of our own, which also counts as damaged if it does not fit the schema. */
export function readJsonAs<Value>(schema: v.GenericSchema<Value>, path: string): Value | undefined {
  const value = readJson(path);
  return v.is(schema, value) ? value : undefined;
}
