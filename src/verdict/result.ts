// Whether a program works in a shell.

import { activationPlan, outerPath } from '../cache/activation.ts';
import { lacks, ownPath, type Startable, whyCannotStart } from '../cache/record.ts';
import { hasOnlyExited, hasPassedCheck, lastCheck, markCheck } from '../cache/state.ts';
import type { Program } from '../config/launchers.ts';
import type { NixShell } from '../nix/command.ts';
import type { Exit } from '../system/errors.ts';

const TIME_LIMIT_SECONDS = 10;

// A program that crashes does not end with one of these.
const FROM_OUTSIDE: readonly Exit[] = ['SIGKILL', 'SIGTERM', 'SIGINT', 'SIGHUP'];

/** The shell's hook, which is tested like a program. Its check only has bash parse it. */
export const HOOK: Program = { check: ['parse-hook'] };

/** `problem` is the start of a sentence, such as "emacs crashes (SIGSEGV)". */
export type Result =
  | { kind: 'works' | 'missing' }
  | Failure
  /** The check could not run to its end, so it has shown nothing about the program. */
  | { kind: 'not known'; problem: string };

export type Failure = { kind: 'fails'; problem: string; output: string };

/** What the marks in a record say. It runs nothing. */
export function knownResult(shell: Startable, program: Program): Result['kind'] {
  if (program === HOOK && !shell.hasHook) return 'works';
  if (program === HOOK && hasOnlyExited(shell.dir)) return 'fails';
  if (lacks(shell, program)) return 'missing';
  const outcome = program.check ? lastCheck(shell.dir, program.check) : 'passed';
  return outcome === undefined ? 'not known' : outcome === 'passed' ? 'works' : 'fails';
}

/** Runs a program's check in a shell, without the hook. A program that has no check works. */
export async function runCheck(target: NixShell, shell: Startable, program: Program): Promise<Result> {
  const { check, name = program === HOOK ? 'the shellHook' : 'the program' } = program;
  if (!check || (program === HOOK && !shell.hasHook)) return { kind: 'works' };
  const unknown = (cause: string): Result => ({ kind: 'not known', problem: `the check of ${name} ${cause}` });
  const wasRemoved = unknown('could not run, because the dev shell was removed');
  if (whyCannotStart(shell)) return wasRemoved;
  const plan = activationPlan(target, shell, {
    command: check,
    args: [],
    modes: [program === HOOK ? 'parse-hook' : 'no-hook'],
  });
  // The hook may be what puts the program on PATH. And a service manager is waiting for the program, not for this.
  const env = { ...plan.env, PATH: `${ownPath(shell)}:${outerPath(target)}`, NOTIFY_SOCKET: undefined };
  const waitsFor = `the check of ${name}`;
  const { runWithTimeLimit } = await import('../system/child.ts');
  const { exit, timedOut, stdout, stderr } = await runWithTimeLimit(
    { ...plan, env, waitsFor },
    TIME_LIMIT_SECONDS * 1000,
  );
  const fails = (how: string): Result => ({
    kind: 'fails',
    problem: `${name} ${how}`,
    output: stdout.toString() + stderr,
  });
  if (timedOut) return fails(`does not finish its check within ${TIME_LIMIT_SECONDS} seconds`);
  if (exit === 0) return { kind: 'works' };
  if (whyCannotStart(shell)) return wasRemoved;
  if (FROM_OUTSIDE.includes(exit)) return unknown(`was killed by ${exit}`);
  if (program === HOOK) return fails('has a syntax error');
  if (typeof exit === 'number') return fails(`fails its check (exit status ${exit})`);
  return fails(check[0] === name ? `crashes (${exit})` : `fails its check (${exit})`);
}

/** Notes the result of a check in a record. */
export function markResult({ dir }: Startable, { check }: Program, kind: Result['kind']): void {
  if (check && (kind === 'works' || kind === 'fails')) markCheck(dir, check, kind === 'works' ? 'passed' : 'failed');
}

/** A check that has passed is not run again. One that has failed is, since the cause may be gone. */
export async function checkUntilPassed(target: NixShell, record: Startable, program: Program): Promise<Result> {
  if (hasPassedCheck(record.dir, program.check)) return { kind: 'works' };
  const result = await runCheck(target, record, program);
  markResult(record, program, result.kind);
  return result;
}
