import { readFileSync, writeFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { listDir, readText, statOf } from './files.ts';
import { say } from './output.ts';
import { checkpoint, holdSignals } from './signals.ts';
import { makePrivateDir, remove } from './write.ts';

/**
 * Does `work` while no other ems holds the lock `path`. Each contender writes a ticket named after its process, and
 * holds the lock if it then sees no other live ticket. So a dead holder blocks nobody, and nothing has to time out.
 */
export async function withMutex<T>(path: string, what: string, work: () => Promise<T>): Promise<T> {
  const ticket = `${path}.${process.pid}.${startOf(process.pid)}`;
  makePrivateDir(dirname(path));
  holdSignals();
  try {
    await acquire(path, ticket, what);
    return await work();
  } finally {
    remove(ticket);
  }
}

async function acquire(path: string, ticket: string, what: string): Promise<void> {
  for (let told = false; ; await setTimeout(20 + Math.random() * 60)) {
    await checkpoint();
    const holder = otherHolder(path, ticket);
    if (holder === undefined) {
      // The user knows this ems by the number of its front.
      writeFileSync(ticket, `${process.ppid}`, { mode: 0o600 });
      if (otherHolder(path, ticket) === undefined) return;
      remove(ticket);
    } else if (!told) {
      say(`waiting for another ems (process ${holder}) that is ${what}`);
      told = true;
    }
  }
}

function otherHolder(path: string, own: string): string | undefined {
  const prefix = `${basename(path)}.`;
  for (const name of listDir(dirname(path))) {
    const ticket = join(dirname(path), name);
    if (ticket === own || !name.startsWith(prefix)) continue;
    const [pid, start] = name.slice(prefix.length).split('.');
    const age = (Date.now() - (statOf(ticket)?.mtimeMs ?? Date.now())) / 1000;
    // Where a process's start is not known, a ticket from before the last boot is still surely dead.
    if (startOf(Number(pid)) === start && (start !== '0' || age < uptime())) return readText(ticket) || pid;
    remove(ticket);
  }
  return undefined;
}

export function isRunning(pid: number): boolean {
  return startOf(pid) !== undefined;
}

/** What tells a live process from a later one with its number; undefined if it is dead. */
function startOf(pid: number): string | undefined {
  try {
    process.kill(pid, 0);
    if (process.platform !== 'linux') return '0';
    const fields = readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' ');
    return fields[0] === 'Z' ? undefined : fields[19];
  } catch {
    return undefined;
  }
}
