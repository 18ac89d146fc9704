import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import { tryOut } from '../system/child.ts';
import { which } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import { activationPlan, outerPath } from './activation.ts';
import { ownPath, type Startable } from './record.ts';

const TIME_LIMIT_SECONDS = 10;

export type CheckResult = { kind: 'passed' } | { kind: 'failed'; how: string; output: string };

/** Runs a launcher's check in a shell, without the hook. */
export async function runCheck(target: Target, shell: Startable, check: readonly string[]): Promise<CheckResult> {
  const plan = activationPlan(target, shell, { command: check, args: [], modes: ['no-hook'] });
  // The hook may be what puts the program on PATH. And a service manager is waiting for the program, not for this.
  const env = { ...plan.env, PATH: `${ownPath(shell)}:${outerPath(target)}`, NOTIFY_SOCKET: undefined };
  const waitsFor = `the check: ${shellLine(check)}`;
  const { exit, timedOut, stdout, stderr } = await tryOut({ ...plan, env, waitsFor }, TIME_LIMIT_SECONDS * 1000);
  const output = stdout.toString() + stderr;
  if (timedOut) return { kind: 'failed', how: `does not end within ${TIME_LIMIT_SECONDS} seconds`, output };
  if (exit === 0) return { kind: 'passed' };
  return { kind: 'failed', how: typeof exit === 'number' ? `exits with ${exit}` : `dies of ${exit}`, output };
}

/** Whether the shell itself provides the program. */
export function hasProgram(shell: Startable, { name }: Program): boolean {
  return name !== undefined && which(name, ownPath(shell)) !== undefined;
}
