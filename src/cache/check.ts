import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import { which } from '../system/paths.ts';
import { activationPlan, outerPath } from './activation.ts';
import { ownPath, type Startable } from './record.ts';

const TIME_LIMIT_SECONDS = 10;

/** `problem` is the start of a sentence, such as "emacs crashes (SIGSEGV)". */
export type CheckResult = { kind: 'passed' } | { kind: 'failed'; problem: string; output: string };

/** Runs a program's check in a shell, without the hook. A program that has no check passes. */
export async function runCheck(target: Target, shell: Startable, program: Program): Promise<CheckResult> {
  const { check, name = 'the program' } = program;
  if (!check) return { kind: 'passed' };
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
  if (typeof exit === 'number') return failed(`${name} fails its check (exit status ${exit})`);
  return failed(check[0] === name ? `${name} crashes (${exit})` : `${name} fails its check (${exit})`);
}

/** Whether the shell itself provides the program. */
export function hasProgram(shell: Startable, { name }: Program): boolean {
  return name !== undefined && which(name, ownPath(shell)) !== undefined;
}
