import { execFileSync } from 'node:child_process';
import { closeSync, constants, mkdtempSync, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { write } from './output.ts';
import { temporaryDir, which } from './paths.ts';
import { remove } from './write.ts';

/** Gives `use` a descriptor for a child to write to. What arrives goes to our own stream, and so to the log. */
export async function withTee<T>(stream: 1 | 2, use: (fd: number) => Promise<T>): Promise<T> {
  const { reader, writer } = openPipe();
  const source = new Socket({ fd: reader, writable: false });
  const drained = new Promise((resolve) => source.once('close', resolve));
  source.on('data', (chunk: Buffer) => {
    try {
      if (!write(stream, chunk)) source.destroy();
    } catch {
      source.destroy();
    }
  });
  try {
    return await use(writer);
  } finally {
    closeSync(writer);
    await drained;
  }
}

/** A true pipe. Node's are sockets, on which a child's `> /dev/stderr` fails. */
function openPipe(): { reader: number; writer: number } {
  const dir = mkdtempSync(join(temporaryDir(), 'ems-'));
  try {
    const fifo = join(dir, 'pipe');
    execFileSync(which('mkfifo') ?? '/usr/bin/mkfifo', [fifo]);
    return { reader: openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK), writer: openSync(fifo, 'w') };
  } finally {
    remove(dir);
  }
}
