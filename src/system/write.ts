import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from './errors.ts';

export function makePrivateDir(dir: string): void {
  mkdirSync(dir, { recursive: true, mode: 0o700 });
}

export function remove(path: string, attempts = 20): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch (error) {
    // A launch or the job may add a file while a directory is being emptied. Node's own retries would not look for it.
    if (codeOf(error) !== 'ENOTEMPTY' || attempts === 1) throw error;
    remove(path, attempts - 1);
  }
}

/** Writes a file of ems's own that is private to the user, and its directory if that is missing. */
export function writePrivate(path: string, data: string | Buffer, write = writeDurably): void {
  makePrivateDir(dirname(path));
  replaceFile(path, data, write);
}

/** Writes a private file in a directory that exists. A reader sees the old file or the new one. */
export function replaceFile(path: string, data: string | Buffer, write = writeQuickly): void {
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
  writePrivate(path, data, writeQuickly);
}

function writeQuickly(path: string, data: string | Buffer, mode?: number): void {
  writeFileSync(path, data, { mode });
}

/** Creates a file and waits until it is on the disk, so that a crash after a rename cannot leave it empty. */
export function writeDurably(path: string, data: string | Buffer, mode?: number): void {
  remove(path);
  // Node 20 ignores `flush` for a string.
  writeFileSync(path, Buffer.from(data), { flag: 'wx', mode, flush: true });
}

/** Reads or writes a descriptor that someone may have left non-blocking. */
export function whenReady<T>(transfer: () => T): T {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
}
