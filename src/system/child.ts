import type { ChildProcess } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { execa, type Options, type ResultPromise } from 'execa';
import { environmentWith } from './environment.ts';
import { codeOf, EmsError, EXIT, type Exit, messageOf } from './errors.ts';
import { debug, explainWait, isLogging, noteOutput, write } from './output.ts';
import { logPlan, type Plan, shellLine } from './plan.ts';
import { checkpoint, holdSignals, supervise } from './signals.ts';
import { withTee } from './tee.ts';

const LAST_OUTPUT_MS = 100;

export interface Captured {
  exit: Exit;
  stdout: Buffer;
  stderr: string;
}

/** A number is a descriptor of ours. */
type Stream = 'inherit' | 'ignore' | 'pipe' | number;

/** Runs a plan with the user's own stdio. `more` are its descriptors from 3 on. */
export async function run(plan: Plan, more: readonly Stream[] = []): Promise<Exit> {
  logPlan(plan);
  const { exit } = await shown(1, (stdout) =>
    shown(2, (stderr) => start(plan, [inputOf(plan), stdout, stderr, ...more])),
  );
  return exit;
}

/** Runs a plan and returns its stdout. Its progress and questions reach the user's terminal. */
export function capture(plan: Plan): Promise<Captured> {
  logPlan(plan);
  return shown(2, (stderr) => start(plan, [inputOf(plan), 'pipe', stderr]));
}

/** As `capture`, but it also returns stderr. That is then a pipe, so the child shows no progress bar. */
export async function captureAll(plan: Plan): Promise<Captured> {
  logPlan(plan);
  const result = await start(plan, [inputOf(plan), 'pipe', 'pipe'], {}, (line) => write(2, `${line}\n`));
  return { ...result, stderr: stripVTControlCharacters(result.stderr) };
}

/** Runs a plan silently and returns its output, without colours. `onLine` gets each raw line of stderr. */
export async function query(plan: Plan, onLine?: (line: string) => void): Promise<Captured> {
  const result = await explainWait(plan.waitsFor, start(plan, ['ignore', 'pipe', 'pipe'], {}, onLine));
  if (result.stderr) debug('nix', result.stderr.trimEnd());
  await checkpoint();
  return { ...result, stderr: stripVTControlCharacters(result.stderr) };
}

/** Runs a program with no input, and returns its stdout. Its stderr is a file, since a daemon could keep a pipe open. */
export async function captureWithLog(plan: Plan, path: string): Promise<Captured> {
  const log = openSync(path, 'w');
  const result = await explainWait(plan.waitsFor, start(plan, ['ignore', 'pipe', log])).finally(() => closeSync(log));
  await checkpoint();
  return result;
}

/** Runs a program with no input and a time limit, in a process group that ends with it. */
export async function runWithTimeLimit(plan: Plan, timeout: number): Promise<Captured & { timedOut: boolean }> {
  const running = start(plan, ['ignore', 'pipe', 'pipe'], { detached: true, timeout, killSignal: 'SIGKILL' });
  const result = await explainWait(plan.waitsFor, running);
  await checkpoint();
  return result;
}

function inputOf(plan: Plan): Stream {
  return plan.withoutInput ? 'ignore' : 'inherit';
}

function shown<T>(stream: 1 | 2, use: (target: Stream) => Promise<T>): Promise<T> {
  return (isLogging() ? withTee(stream, use) : use('inherit')).finally(noteOutput);
}

async function start(
  plan: Plan,
  stdio: readonly Stream[],
  options: Pick<Options, 'detached' | 'timeout' | 'killSignal'> = {},
  onLine?: (line: string) => void,
): Promise<Captured & { timedOut: boolean }> {
  await checkpoint();
  holdSignals();
  const child = execa(plan.program, plan.args, {
    ...options,
    cwd: plan.cwd,
    env: environmentWith(plan.env),
    extendEnv: false,
    // execa's types know only the descriptors 0 to 9.
    stdio: stdio as ['pipe', 'pipe', 'pipe'],
    encoding: 'buffer',
    // The log of a traced evaluation can be large.
    maxBuffer: Number.POSITIVE_INFINITY,
    stripFinalNewline: false,
    reject: false,
    // signals.ts decides what a signal does to the child.
    cleanup: false,
    forceKillAfterDelay: false,
  });
  if (child.pid === undefined) throw cannotStart(plan, (await child).cause);
  if (onLine) followLines(child, onLine);
  if (options.detached) stopReadingAfterExit(child);
  const [exit, result] = await Promise.all([supervise(child, options.detached ? 'own group' : 'our group'), child]);
  debug('nix', `${shellLine([plan.program, ...plan.args])}: exit ${exit} after ${Math.round(result.durationMs)} ms`);
  const stderr = Buffer.from(result.stderr ?? []).toString();
  return { exit, stdout: Buffer.from(result.stdout ?? []), stderr, timedOut: result.timedOut };
}

function followLines({ stderr }: Pick<ResultPromise, 'stderr'>, onLine: (line: string) => void): void {
  if (stderr) process.getBuiltinModule('node:readline').createInterface({ input: stderr }).on('line', onLine);
}

/** A daemon that the child has left behind may hold its pipes open for good. */
function stopReadingAfterExit(child: ChildProcess): void {
  const stop = (): void => {
    child.stdout?.destroy();
    child.stderr?.destroy();
  };
  child.once('exit', () => setTimeout(stop, LAST_OUTPUT_MS));
}

function cannotStart(plan: Plan, error: unknown): EmsError {
  const exit = codeOf(error) === 'ENOENT' ? EXIT.notFound : EXIT.failure;
  return new EmsError(exit, `cannot start ${plan.program}: ${messageOf(error)}`, 'Check that it runs on its own.');
}
