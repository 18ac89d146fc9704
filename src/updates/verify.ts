// What `ems update` does for a new lock, and `ems verify` for the one that is there.
import { buildShell, type Failed } from '../cache/build.ts';
import { type CheckResult, hasProgram, runCheck } from '../cache/check.ts';
import { generationDir } from '../cache/places.ts';
import type { Startable } from '../cache/record.ts';
import { askWhichShell } from '../cache/which-shell.ts';
import { type Launcher, type Program, programOf } from '../config/launchers.ts';
import { launchersIn } from '../config/target.ts';
import type { ShellChange } from '../locks/history.ts';
import type { Target } from '../nix/command.ts';
import type { DevEnv } from '../nix/dev-env.ts';
import { lookUpShell } from '../nix/evaluate.ts';
import type { Locked } from '../nix/roots.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';
import { compareShells } from './compare.ts';
import type { Update } from './update.ts';

/** A shell under one lock, as far as ems can read and start it. */
export interface Version {
  env?: DevEnv;
  shell?: Startable;
}

export type Next = Locked & { lock: Buffer };

/** One launcher in one shell. `before` is that shell under the earlier lock, if it can start. */
export interface Case {
  target: Target;
  launcher: Launcher;
  before: Startable | undefined;
}

/** All in which the two commands differ: what they compare with, and what they make of a failure. */
export interface Judge {
  /** Follows "building the dev shell …". */
  withLock: string;
  /** Returns the shell to build, and so to fail on, where the flake lacks one. Undefined to skip it. */
  insteadOfMissing(asked: Target): Promise<Target | undefined>;
  versionBefore(target: Target): Promise<Version>;
  explainBuild(target: Target, failed: Failed): Promise<EmsError>;
  /** `wasFine` tells whether the output builds with the lock that is in the flake. */
  explainOutput(name: string, exit: Exit, wasFine: () => Promise<boolean>): Promise<EmsError>;
  /** The shell lacks the launcher's program. Returns whether to run its check all the same. */
  onMissingProgram(found: Case, program: string): Promise<boolean>;
  onFailedCheck(found: Case, result: Extract<CheckResult, { kind: 'failed' }>): Promise<void>;
}

/** Builds and checks each shell in use under a lock, and says how it has changed. */
export async function verifyShells(update: Update, next: Next, judge: Judge): Promise<ShellChange[]> {
  const changes: ShellChange[] = [];
  const isDone = (shell: string): boolean => changes.some(({ name }) => name === shell);
  for (const asked of [...update.shells, ...update.recorded]) {
    if (isDone(asked.shell) && asked.isNamed) continue;
    const wanted = (await askWhichShell(asked, next.flake)) ?? (await askWhichShell(asked)) ?? asked;
    const target = (await lookUpShell(wanted, next.flake)) === 'missing' ? await judge.insteadOfMissing(asked) : wanted;
    const name = (target ?? asked).shell;
    if (isDone(name)) continue;
    if (target) changes.push(await verifyShell(update, target, next, judge));
    else if (update.shells.includes(asked)) changes.push({ name, status: 'skipped', packages: [], sizeChange: 0 });
  }
  return changes;
}

/** A check that could not run must not pass for one that has always failed. */
export async function runToEnd(
  target: Target,
  shell: Startable,
  program: Program,
): Promise<Exclude<CheckResult, { kind: 'unknown' }>> {
  const result = await runCheck(target, shell, program);
  if (result.kind === 'unknown') throw new EmsError(EXIT.failure, result.problem, 'Run the command again.');
  return result;
}

async function verifyShell(update: Update, target: Target, next: Next, judge: Judge): Promise<ShellChange> {
  say(`building the dev shell "${target.shell}"${judge.withLock}`);
  const after = await buildShell(target, generationDir(target, next.lock), { locked: next });
  await checkpoint();
  if (after.kind === 'failed') throw after.cause ?? (await judge.explainBuild(target, after));
  update.built.push(target);
  const before = await judge.versionBefore(target);
  if (after.kind !== 'script') say(`no check can run in the dev shell "${target.shell}": ${after.reason}`);
  else {
    for (const launcher of launchersIn(update.settings, target))
      await checkLauncher(update, { target, launcher, before: before.shell }, after.shell, judge);
  }
  return compareShells(target, before.env, after.env);
}

async function checkLauncher(update: Update, found: Case, shell: Startable, judge: Judge): Promise<void> {
  const program = programOf(found.launcher);
  const { name, check } = program;
  if (name !== undefined && !hasProgram(shell, program) && !(await judge.onMissingProgram(found, name))) return;
  const result = await runToEnd(found.target, shell, program);
  if (result.kind === 'failed') await judge.onFailedCheck(found, result);
  else if (check) update.passed.push({ scriptHash: shell.scriptHash, check });
}
