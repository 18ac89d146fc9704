import type { ChildProcess } from 'node:child_process';
import { closeSync, fstatSync } from 'node:fs';
import { EmsError, EXIT, type Exit } from './errors.ts';

// The terminal sends these to the child as well, so passing them on would deliver them twice.
const FROM_KEYBOARD: readonly NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const ENDING: readonly NodeJS.Signals[] = [...FROM_KEYBOARD, 'SIGTERM', 'SIGHUP'];
const HELD: readonly NodeJS.Signals[] = [...ENDING, 'SIGUSR1', 'SIGUSR2'];

type Group = 'our group' | 'own group';

const children = new Map<ChildProcess, Group>();
let holding = false;
let received: NodeJS.Signals | undefined;

/** From here on a signal does not end ems: it is the child's, and ems stops at its next checkpoint. */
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
  return received !== undefined;
}

export async function checkpoint(): Promise<void> {
  if (await wasInterrupted()) throw new EmsError(received ?? EXIT.failure, 'interrupted');
}

/** Ends ems the way its child ended. */
export function endAs(exit: Exit): never {
  // Node would put a terminal back in the modes it had at our start, even under another program's feet after `ems r &`.
  for (const fd of [0, 1, 2]) if (fstatSync(fd).isCharacterDevice()) closeSync(fd);
  if (typeof exit === 'number') process.exit(exit);
  releaseSignals();
  if (exit !== 'SIGKILL') {
    // Dropping the last listener restores the default action, also for SIGPIPE, which Node ignores.
    process.on(exit, onSignal).removeAllListeners(exit);
  }
  process.kill(process.pid, exit);
  process.exit(128 + process.getBuiltinModule('node:os').constants.signals[exit]);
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
