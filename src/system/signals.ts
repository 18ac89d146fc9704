import type { ChildProcess } from 'node:child_process';
import { EmsError, EXIT, type Exit } from './errors.ts';

// The terminal sends these to the child as well, so passing them on would deliver them twice.
const FROM_KEYBOARD: readonly NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const ENDING: readonly NodeJS.Signals[] = [...FROM_KEYBOARD, 'SIGTERM', 'SIGHUP'];
const HELD: readonly NodeJS.Signals[] = [...ENDING, 'SIGUSR1', 'SIGUSR2'];

type Group = 'our group' | 'own group';

const children = new Map<ChildProcess, Group>();
let front: number | undefined;
let holding = false;
let received: NodeJS.Signals | undefined;

/** Notes that the parent is the front, and that ems is to stop if it dies. The background job has none. */
export function noteFront(): void {
  front = process.ppid;
}

/** The process number by which the user knows this ems. */
export function visiblePid(): number {
  return front ?? process.pid;
}

/** After this call, a signal goes to the child and does not end ems at once. ems stops at its next checkpoint. */
export function holdSignals(): void {
  if (!holding) for (const signal of HELD) process.on(signal, onSignal);
  holding = true;
}

export function releaseSignals(): void {
  for (const signal of HELD) process.off(signal, onSignal);
  holding = false;
}

/** Puts a child under the signal policy and waits for its end. */
export function supervise(child: ChildProcess, group: Group = 'our group'): Promise<Exit> {
  children.set(child, group);
  return new Promise<Exit>((resolve, reject) => {
    child.once('error', reject);
    child.once('exit', (code, signal) => resolve(signal ?? code ?? EXIT.failure));
  }).finally(() => {
    children.delete(child);
    if (group === 'own group') killGroup(child);
  });
}

/** Whether the user has asked ems to stop. */
export async function wasInterrupted(): Promise<boolean> {
  // Node delivers signals when it polls, which it surely has between two immediates.
  if (holding) await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
  // The front cannot pass SIGKILL on, but its death gives this process another parent.
  if (front !== undefined && process.ppid !== front) received ??= 'SIGKILL';
  return received !== undefined;
}

/** Throws if the user has asked ems to stop. ems then ends with `exit`, or else by the signal. */
export async function checkpoint(exit?: Exit): Promise<void> {
  if (await wasInterrupted()) throw new EmsError(exit ?? received ?? EXIT.failure, 'interrupted');
}

function onSignal(signal: NodeJS.Signals): void {
  if (ENDING.includes(signal)) received ??= signal;
  for (const [child, group] of children) {
    if (group === 'own group' || !FROM_KEYBOARD.includes(signal)) child.kill(signal);
  }
}

function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid !== undefined) process.kill(-pid, 'SIGKILL');
  } catch {
    // Nothing is left of it.
  }
}
