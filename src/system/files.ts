import {
  accessSync,
  closeSync,
  constants,
  fchmodSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  readSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { consultPath, type Depth } from './consulted.ts';
import { codeOf } from './errors.ts';

/** Follows links. Undefined for whatever cannot be reached. */
export function statOf(path: string): Stats | undefined {
  consultPath(path, 'file');
  return tryStat(path);
}

/** For a caller to whom a file's content does not matter. It follows links. */
export function kindOf(path: string): 'file' | 'other' | undefined {
  consultPath(path, 'kind');
  const stats = tryStat(path);
  return stats && (stats.isFile() ? 'file' : 'other');
}

function tryStat(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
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

/** For what may be a pipe or a device, which does not tell its size beforehand. */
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

/** Undefined for whatever cannot be read. */
export function readText(path: string, encoding: BufferEncoding = 'utf8'): string | undefined {
  try {
    return statOf(path) ? readIfPresent(path)?.toString(encoding) : undefined;
  } catch {
    return undefined;
  }
}

/** Undefined if the path is no symbolic link. */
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
  return tryStat(dir)?.isDirectory() ? readdirSync(dir) : [];
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Undefined if the text is not JSON. */
export function parseJson(text: string | Buffer): unknown {
  try {
    return JSON.parse(text.toString());
  } catch {
    return undefined;
  }
}

/** Undefined if the file is missing or damaged. */
export function readJson(path: string): unknown {
  return parseJson(readText(path) ?? '');
}

export function isStrings(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

export function makePrivateDir(dir: string): void {
  mkdirSync(dir, { recursive: true, mode: 0o700 });
}

export function remove(path: string): void {
  rmSync(path, { recursive: true, force: true });
}

/** Writes a file of ems's own, private to the user. A reader sees the old one or the new one. */
export function writePrivate(path: string, data: string | Buffer, write = writeDurably): void {
  makePrivateDir(dirname(path));
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    write(temporary, data, 0o600);
    renameSync(temporary, path);
  } catch (error) {
    remove(temporary);
    throw error;
  }
}

export function writeJson(path: string, value: unknown): void {
  writePrivate(path, `${JSON.stringify(value, null, 2)}\n`);
}

/** As `writePrivate`, without waiting for the disk, for a file that is simply made again if it is found damaged. */
export function writeCached(path: string, data: string | Buffer): void {
  writePrivate(path, data, (file, content, mode) => writeFileSync(file, content, { mode }));
}

/** Creates a file, and has it on the disk before anything is renamed to depend on it. */
export function writeDurably(path: string, data: string | Buffer, mode?: number): void {
  remove(path);
  const fd = openSync(path, 'wx', mode);
  try {
    if (mode !== undefined) fchmodSync(fd, mode);
    writeFileSync(fd, data);
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

/** Reads or writes a descriptor that someone may have left non-blocking. */
export function whenReady(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
}
