import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import type { Exit } from '../system/errors.ts';
import { which } from '../system/paths.ts';
import { activationPlan, outerPath } from './activation.ts';
import { ownPath, type Startable, whyCannotStart } from './record.ts';

const TIME_LIMIT_SECONDS = 10;

/** `problem` is the start of a sentence, such as "emacs crashes (SIGSEGV)". */
export type CheckResult =
  | { kind: 'passed' }
  | { kind: 'failed'; problem: string; output: string }
  /** The check could not run to its end, so it has shown nothing about the program. */
  | { kind: 'unknown'; problem: string };

// A program that crashes does not end with one of these.
const FROM_OUTSIDE: readonly Exit[] = ['SIGKILL', 'SIGTERM', 'SIGINT', 'SIGHUP'];

/** Runs a program's check in a shell, without the hook. A program that has no check passes. */
export async function runCheck(target: Target, shell: Startable, program: Program): Promise<CheckResult> {
  const { check, name = 'the program' } = program;
  if (!check) return { kind: 'passed' };
  const unknown = (cause: string): CheckResult => ({ kind: 'unknown', problem: `the check of ${name} ${cause}` });
  const wasRemoved = unknown('could not run, because the dev shell was removed');
  if (whyCannotStart(shell)) return wasRemoved;
  const plan = activationPlan(target, shell, { command: check, args: [], modes: ['no-hook'] });
  // The hook may be what puts the program on PATH. And a service manager is waiting for the program, not for this.
  const env = { ...plan.env, PATH: `${ownPath(shell)}:${outerPath(target)}`, NOTIFY_SOCKET: undefined };
  const waitsFor = `the check of ${name}`;
  const { runWithTimeLimit } = await import('../system/child.ts');
  const { exit, timedOut, stdout, stderr } = await runWithTimeLimit(
    { ...plan, env, waitsFor },
    TIME_LIMIT_SECONDS * 1000,
  );
  const failed = (problem: string): CheckResult => ({ kind: 'failed', problem, output: stdout.toString() + stderr });
  if (timedOut) return failed(`${name} does not finish its check within ${TIME_LIMIT_SECONDS} seconds`);
  if (exit === 0) return { kind: 'passed' };
  if (whyCannotStart(shell)) return wasRemoved;
  if (FROM_OUTSIDE.includes(exit)) return unknown(`was killed by ${exit}`);
  if (typeof exit === 'number') return failed(`${name} fails its check (exit status ${exit})`);
  return failed(check[0] === name ? `${name} crashes (${exit})` : `${name} fails its check (${exit})`);
}

/** Whether the shell itself provides the program. */
export function hasProgram(shell: Startable, { name }: Program): boolean {
  return name !== undefined && which(name, ownPath(shell)) !== undefined;
}
