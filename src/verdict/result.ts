// Whether a program works in a shell.

import { activationPlan, type Mode, withOwnBash } from '../cache/activation.ts';
import { outsideShells } from '../cache/nested.ts';
import { ownPath, type Startable, whyCannotStart } from '../cache/record.ts';
import { hasPassedCheck, lastCheck, markCheck } from '../cache/state.ts';
import type { Program } from '../config/launchers.ts';
import type { NixShell } from '../nix/command.ts';
import type { Environment } from '../system/environment.ts';
import type { Exit } from '../system/errors.ts';
import type { Plan } from '../system/plan.ts';

const TIME_LIMIT_SECONDS = 10;

// A program that crashes does not end with one of these.
const FROM_OUTSIDE: readonly Exit[] = ['SIGKILL', 'SIGTERM', 'SIGINT', 'SIGHUP'];

/** `problem` is the start of a sentence, such as "emacs crashes (SIGSEGV)". */
export type Result =
  | { kind: 'works' }
  | { kind: 'fails'; problem: string; output: string }
  /** The check could not run to its end, so it has shown nothing about the program. */
  | { kind: 'not known'; problem: string };

/** What the marks in a record say. It runs nothing. */
export function knownResult({ dir }: Startable, { check }: Program): Result['kind'] {
  const outcome = check ? lastCheck(dir, check) : 'passed';
  return outcome === undefined ? 'not known' : outcome === 'passed' ? 'works' : 'fails';
}

/**
 * Runs a program's check in a shell. `afterHook` is the environment that the hook has left; without it, the check gets
 * the shell's variables alone. A program that has no check works.
 */
export async function runCheck(
  target: NixShell,
  shell: Startable,
  { check, name = 'the program' }: Program,
  afterHook?: Environment,
): Promise<Result> {
  if (!check) return { kind: 'works' };
  const plan = afterHook ? planAfterHook(target, shell, check, afterHook) : planWithoutHook(target, shell, check);
  return runTest(shell, plan, name, (exit) => {
    if (typeof exit === 'number') return `fails its check (exit status ${exit})`;
    return check[0] === name ? `crashes (${exit})` : `fails its check (${exit})`;
  });
}

/** Has bash parse the hook, and runs none of it. */
export async function parseHook(target: NixShell, shell: Startable): Promise<Result> {
  if (!shell.hasHook) return { kind: 'works' };
  return runTest(
    shell,
    planOutsideShells(target, shell, [], ['parse-hook']),
    'the shellHook',
    () => 'has a syntax error',
  );
}

/** Notes the result of a check in a shell. */
export function markResult({ dir }: Startable, { check }: Program, kind: Result['kind']): void {
  if (check && kind !== 'not known') markCheck(dir, check, kind === 'works' ? 'passed' : 'failed');
}

/** A check that has passed is not run again. One that has failed is, since the cause may be gone. */
export async function checkUntilPassed(target: NixShell, record: Startable, program: Program): Promise<Result> {
  if (hasPassedCheck(record.dir, program.check)) return { kind: 'works' };
  const result = await runCheck(target, record, program);
  markResult(record, program, result.kind);
  return result;
}

/** The plan of a launch by a caller who is inside no dev shell. */
export function planOutsideShells(target: NixShell, shell: Startable, command: readonly string[], modes: Mode[]): Plan {
  const plan = activationPlan(target, shell, { command, args: [], modes });
  const outside = outsideShells();
  // A service manager is waiting for the program, not for this.
  return { ...plan, env: { ...plan.env, ...outside, NOTIFY_SOCKET: undefined } };
}

function planWithoutHook(target: NixShell, shell: Startable, check: readonly string[]): Plan {
  const plan = planOutsideShells(target, shell, check, ['no-hook']);
  // The hook may be what puts the program on PATH.
  return { ...plan, env: { ...plan.env, PATH: `${ownPath(shell)}:${plan.env?.PATH ?? ''}` } };
}

function planAfterHook({ dir }: NixShell, shell: Startable, check: readonly string[], env: Environment): Plan {
  const args = ['--norc', '-c', 'exec -- "$@"', 'ems', ...withOwnBash(shell, check)];
  return { program: shell.bash, args, cwd: dir, env };
}

async function runTest(shell: Startable, plan: Plan, name: string, describe: (exit: Exit) => string): Promise<Result> {
  const waitsFor = `the check of ${name}`;
  const wasRemoved: Result = {
    kind: 'not known',
    problem: `${waitsFor} could not run, because the dev shell was removed`,
  };
  if (whyCannotStart(shell)) return wasRemoved;
  const { runWithTimeLimit } = await import('../system/child.ts');
  const { exit, timedOut, stdout, stderr } = await runWithTimeLimit({ ...plan, waitsFor }, TIME_LIMIT_SECONDS * 1000);
  const fails = (how: string): Result => ({ kind: 'fails', problem: `${name} ${how}`, output: `${stdout}${stderr}` });
  if (timedOut) return fails(`does not finish its check within ${TIME_LIMIT_SECONDS} seconds`);
  if (exit === 0) return { kind: 'works' };
  if (whyCannotStart(shell)) return wasRemoved;
  if (FROM_OUTSIDE.includes(exit)) return { kind: 'not known', problem: `${waitsFor} was killed by ${exit}` };
  return fails(describe(exit));
}
