// Tests a shell that has just been built: its hook, and then each launcher's program.
import { join } from 'node:path';
import { hasProgram, lacks, type Startable, scriptRecords } from '../cache/record.ts';
import { hasPassedCheck, hasWorked } from '../cache/state.ts';
import { isBuiltIn, type Launcher, type Program, programOf } from '../config/launchers.ts';
import { usuallyStartsIn } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import { launchersIn, type Target } from '../config/target.ts';
import { namedStorePaths, readDevEnv } from '../nix/dev-env.ts';
import { storeDir } from '../nix/identity.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { which } from '../system/paths.ts';
import { lastGoodRecord } from '../verdict/last-good.ts';
import { markResult, parseHook, type Result, runCheck } from '../verdict/result.ts';
import { type HookRun, runHook } from './hook.ts';

export interface Failure {
  /** A whole sentence, such as `emacs crashes (SIGSEGV) in the dev shell "lisp"`. */
  message: string;
  output: string;
  /** Whether the old shell fails in the same way. If it `did work` before, the cause lies outside the flake. */
  inOldShell: 'no' | 'fails too' | 'did work' | 'there is none';
}

export interface Checked {
  failures: Failure[];
  /** The launchers whose check has passed. */
  passed: Launcher[];
}

/** What is under test. Without an `old` shell, the last good one stands in for it. */
export interface Subject {
  settings: Settings;
  target: Target;
  shell: Startable;
  old: Startable | undefined;
  runsHook: boolean;
}

/** Enters a shell. Each hook runs once at most. */
type Enter = (shell: Startable) => Promise<HookRun>;

export async function checkShell(subject: Subject): Promise<Checked> {
  const { settings, target, shell } = subject;
  const enter = enterOnce(subject);
  const checked: Checked = { failures: [], passed: [] };
  const test = async (program: Program | undefined): Promise<Result['kind']> => {
    const result = await resultIn(target, shell, program, enter);
    if (result.kind !== 'fails') return result.kind;
    const inOldShell = await compareWithOld(subject, program, result.problem, enter);
    const message = `${result.problem} in the dev shell "${target.shell}"`;
    checked.failures.push({ message, output: result.output, inOldShell });
    return result.kind;
  };

  // A hook that has broken stops every launch, and the checks could add nothing to that.
  if ((await test(undefined)) === 'fails' && checked.failures[0]?.inOldShell === 'no') return checked;
  for (const launcher of launchersIn(settings, target)) {
    const program = programOf(launcher);
    if (await wasLost(subject, program, enter)) {
      const message = `${program.name} is no longer in the dev shell "${target.shell}", but the launcher "${launcher.name}" needs it`;
      checked.failures.push({ message, output: '', inOldShell: 'no' });
    } else if (program.check && isWorthChecking(subject, launcher)) {
      const kind = await test(program);
      if (kind === 'works') checked.passed.push(launcher);
      if (checked.failures.at(-1)?.inOldShell !== 'did work' || kind === 'works') markResult(shell, program, kind);
    }
  }
  return checked;
}

function enterOnce({ target, runsHook }: Subject): Enter {
  const runs = new Map<string, Promise<HookRun>>();
  const start: Enter = async (shell) =>
    runsHook ? runHook(target, shell) : { result: await parseHook(target, shell) };
  return (shell) => {
    const run = runs.get(shell.dir) ?? start(shell);
    runs.set(shell.dir, run);
    return run;
  };
}

/** The result of a program's check, or else of the hook. It throws if that could not run to its end. */
async function resultIn(target: Target, shell: Startable, program: Program | undefined, enter: Enter): Promise<Result> {
  const hook = await enter(shell);
  const result =
    program && hook.result.kind !== 'not known' ? await runCheck(target, shell, program, hook.env) : hook.result;
  if (result.kind === 'not known') throw new EmsError(EXIT.failure, result.problem, 'Run the command again.');
  return result;
}

/** Only the very same problem counts. If the old check times out, that does not excuse a new crash. */
async function compareWithOld(
  { target, shell, old: given }: Subject,
  program: Program | undefined,
  problem: string,
  enter: Enter,
): Promise<Failure['inOldShell']> {
  const passed = scriptRecords(target).find(({ dir }) => hasPassedCheck(dir, program?.check));
  const old = given ?? passed ?? (await lastGoodRecord(target, program ?? {}));
  if (!old) return 'there is none';
  const didWork = program ? hasPassedCheck(old.dir, program.check) : hasWorked(old.dir);
  if (old.scriptHash !== shell.scriptHash) {
    const result = await resultIn(target, old, program, enter);
    if (result.kind !== 'fails' || result.problem !== problem) return 'no';
  }
  return didWork ? 'did work' : 'fails too';
}

/** Whether the shell lacks a program that an earlier one had. */
async function wasLost({ target, shell, old }: Subject, program: Program, enter: Enter): Promise<boolean> {
  const { name } = program;
  if (name === undefined || !lacks(shell, program)) return false;
  const earlier = old ? [old] : scriptRecords(target);
  // If the new hook has not run, it may still provide what the old one did.
  if (shell.hasHook && !(await enter(shell)).env) return earlier.some(({ path }) => which(name, path));
  if (old && !hasWorked(old.dir) && hookMayProvide(old, name)) await enter(old);
  return earlier.some((it) => hasProgram(it, program));
}

/** The old hook runs only if there is a reason to: it would undo what the new one has just set up. */
function hookMayProvide({ dir }: Startable, name: string): boolean {
  const hook = readDevEnv(join(dir, 'profile'))?.variables.shellHook ?? '';
  return namedStorePaths(hook, storeDir()).some((path) => which(name, join(path, 'bin')));
}

/** A shell need not have Emacs or SBCL, nor the program of a launcher that usually starts in another flake. */
function isWorthChecking({ settings, target, shell }: Subject, launcher: Launcher): boolean {
  const program = programOf(launcher);
  if (!lacks(shell, program)) return true;
  if (shell.hasHook && !hasWorked(shell.dir)) return false;
  return usuallyStartsIn(settings, launcher, target.dir) && (!isBuiltIn(launcher) || Boolean(which(`${program.name}`)));
}
