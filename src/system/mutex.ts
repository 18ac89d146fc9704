import { readFileSync, writeFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { listDir, readText, statOf } from './files.ts';
import { say } from './output.ts';
import { checkpoint, holdSignals, visiblePid } from './signals.ts';
import { makePrivateDir, remove } from './write.ts';

// In /proc/<pid>/stat, counted from the field after the state.
const START_TIME_FIELD = 18;

/** What to tell a user who has to wait. */
export interface Waiting {
  /** What the other ems is doing. */
  what: string;
  /** Advice on going on without it, if there is a way. */
  otherwise?: () => string | undefined;
}

interface Holder {
  /** The number by which the user knows it. */
  pid: string;
  isStopped: boolean;
}

/**
 * Does `work` while no other ems holds the mutex `path`. Each contender writes a ticket named after its process, and
 * holds the mutex if it then sees no other live ticket. So a dead holder blocks nobody, and nothing has to time out.
 */
export async function withMutex<T>(path: string, waiting: Waiting, work: () => Promise<T>): Promise<T> {
  const ticket = `${path}.${process.pid}.${inspect(process.pid)?.start}`;
  makePrivateDir(dirname(path));
  holdSignals();
  try {
    await acquire(path, ticket, waiting);
    return await work();
  } finally {
    remove(ticket);
  }
}

export function isHeld(path: string): boolean {
  return otherHolder(path, '') !== undefined;
}

export function isRunning(pid: number): boolean {
  return inspect(pid) !== undefined;
}

async function acquire(path: string, ticket: string, waiting: Waiting): Promise<void> {
  for (let told: Holder | undefined; ; await setTimeout(20 + Math.random() * 60)) {
    await checkpoint();
    const holder = otherHolder(path, ticket);
    if (holder === undefined) {
      writeFileSync(ticket, `${visiblePid()}`, { mode: 0o600 });
      if (otherHolder(path, ticket) === undefined) return;
      remove(ticket);
    } else {
      if (!told || (holder.isStopped && !told.isStopped)) announce(holder, waiting);
      told = holder;
    }
  }
}

function announce({ pid, isStopped }: Holder, { what, otherwise }: Waiting): void {
  const message = `waiting for another ems (process ${pid}) that is ${what}`;
  const advice = ['That process is stopped, as by Ctrl-Z. Resume it with "fg" in its terminal.', otherwise?.()];
  say(message, isStopped ? advice.filter(Boolean).join('\n') : undefined);
}

function otherHolder(path: string, own: string): Holder | undefined {
  const prefix = `${basename(path)}.`;
  for (const name of listDir(dirname(path))) {
    const ticket = join(dirname(path), name);
    if (ticket === own || !name.startsWith(prefix)) continue;
    const [pid = '', start] = name.slice(prefix.length).split('.');
    const state = inspect(Number(pid));
    const age = (Date.now() - (statOf(ticket)?.mtimeMs ?? Date.now())) / 1000;
    // Where a process's start is not known, a ticket from before the last boot is still surely dead.
    const isLive = state !== undefined && state.start === start && (start !== '0' || age < uptime());
    if (isLive) return { pid: readText(ticket) || pid, isStopped: state.isStopped };
    remove(ticket);
  }
  return undefined;
}

/** A live process's state. Its start time tells it from a later one with the same number. Only Linux shows these. */
function inspect(pid: number): { start: string; isStopped: boolean } | undefined {
  try {
    process.kill(pid, 0);
    if (process.platform !== 'linux') return { start: '0', isStopped: false };
    const afterName = readFileSync(`/proc/${pid}/stat`, 'latin1').replace(/^.*\) /s, '');
    const [state, ...fields] = afterName.split(' ');
    return state === 'Z' ? undefined : { start: `${fields[START_TIME_FIELD]}`, isStopped: state === 'T' };
  } catch {
    return undefined;
  }
}
