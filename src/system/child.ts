import { execa } from 'execa';
import type { Exit } from './errors.ts';
import { isLogging, trace } from './output.ts';
import { logPlan, type Plan, shellLine } from './plan.ts';
import { cannotStart } from './run.ts';
import { checkpoint, holdSignals, supervise } from './signals.ts';

export interface Captured {
  exit: Exit;
  stdout: Buffer;
  stderr: string;
}

/** Asks Nix something out of the user's sight. */
export async function query(plan: Plan): Promise<Captured> {
  await checkpoint();
  const result = await start(plan, 'ignore', 'pipe');
  if (result.stderr) trace('nix', result.stderr.trimEnd());
  await checkpoint();
  return result;
}

/** Keeps Nix's stdout, with its progress and questions on the user's terminal. */
export async function capture(plan: Plan): Promise<Captured> {
  await checkpoint();
  logPlan(plan);
  if (!isLogging()) return start(plan, 'inherit', 'inherit');
  const { withTee } = await import('./tee.ts');
  return withTee(2, (stderr) => start(plan, 'inherit', stderr));
}

/** Runs a program with no input and a time limit, in a process group that ends with it. */
export async function tryOut(plan: Plan, timeout: number): Promise<{ exit: Exit; timedOut: boolean; output: string }> {
  await checkpoint();
  holdSignals();
  const { program, args, cwd, env } = plan;
  const options = { stdin: 'ignore', all: true, detached: true, reject: false, killSignal: 'SIGKILL' } as const;
  const child = execa(program, args, { cwd, env, timeout, ...options });
  if (child.pid === undefined) throw cannotStart(plan, (await child).cause);
  const exit = await supervise(child, 'own group');
  const { timedOut, all } = await child;
  await checkpoint();
  return { exit, timedOut, output: all };
}

async function start(plan: Plan, stdin: 'ignore' | 'inherit', stderr: 'pipe' | 'inherit' | number): Promise<Captured> {
  holdSignals();
  const child = execa(plan.program, plan.args, {
    cwd: plan.cwd,
    env: plan.env,
    // execa's types know only the descriptors 0 to 9.
    stdio: [stdin, 'pipe', stderr as 'pipe'],
    encoding: 'buffer',
    stripFinalNewline: false,
    reject: false,
    // What a signal does to the child is for signals.ts to say.
    cleanup: false,
  });
  if (child.pid === undefined) throw cannotStart(plan, (await child).cause);
  const [exit, result] = await Promise.all([supervise(child), child]);
  trace('nix', `${shellLine([plan.program, ...plan.args])}: exit ${exit} after ${Math.round(result.durationMs)} ms`);
  return { exit, stdout: Buffer.from(result.stdout), stderr: Buffer.from(result.stderr ?? []).toString() };
}
