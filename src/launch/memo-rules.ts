// A memo repeats a launch for as long as all that the launch has read is untouched. This file has the exceptions:
// what must stay out of the memo, what must go in although it was not read, and when there can be no memo at all.
import { join } from 'node:path';
import { isRooted } from '../cache/roots.ts';
import { checkMarks, hasFailedCheck } from '../cache/state.ts';
import { isScript } from '../config/file.ts';
import { rememberConfig } from '../config/last-loaded.ts';
import { type Program, programOf } from '../config/launchers.ts';
import { noteLockInUse } from '../locks/note-use.ts';
import { needsJob } from '../probe/background.ts';
import { consultPath, disableMemo, outsideMemo } from '../system/consulted.ts';
import { variable } from '../system/environment.ts';
import { findRegression } from '../verdict/regression.ts';
import type { CachedChoice, Choice, Launch } from './choice.ts';

/** Notes the lock and the config that have led to a launch. Other launches rewrite those notes, so they stay out. */
export async function noteLockAndConfig(launch: Launch, { kind, target }: Choice): Promise<void> {
  const { settings, launcher, layer } = launch;
  // Another lock has to be noted in its turn.
  consultPath(join(target.dir, 'flake.lock'), 'file');
  if (!(await outsideMemo(() => noteLockInUse(target.dir)))) disableMemo('the lock is not in the history yet');
  if (kind === 'record' && layer !== 'project') outsideMemo(() => rememberConfig(settings, launcher));
}

/** Each launch changes the marks of the other records, so only the result in this record goes in. */
export async function checkProgram({ target, record }: CachedChoice, program: Program): Promise<string | undefined> {
  const problem = await outsideMemo(() => findRegression(target, record, program));
  for (const mark of program.check ? checkMarks(record.dir, program.check) : []) consultPath(mark, 'file');
  return problem;
}

export function ruleOutMemoIfNeeded(launch: Launch, choice: Choice): void {
  const reason = whyNoMemo(launch, choice);
  if (reason !== undefined) disableMemo(reason);
}

function whyNoMemo({ settings, start }: Launch, choice: Choice): string | undefined {
  if (settings.sources.some(({ path, config }) => config && isScript(path)))
    return 'a script may give another config each time';
  if (choice.kind === 'plain') return choice.hasRecord ? 'Node has to mark the shell as used' : undefined;
  const { target, record } = choice;
  if (target.cache.watchEnv?.some((name) => name !== 'PWD' && variable(name)))
    return 'it would hold the value of a variable in "watchEnv"';
  if (!isRooted(record.dir)) return 'the shell has to be rooted';
  // If the job is killed, the next launch has to start it again.
  if (needsJob(target, record)) return 'the dependencies are not known yet';
  // With `exec`, the program is one of the caller's words, so one memo serves for all programs.
  const startsAnyProgram = start.command.length === 0 && start.args.length > 0;
  const hasFailed =
    startsAnyProgram && settings.launchers.some((it) => hasFailedCheck(record.dir, programOf(it).check));
  return hasFailed ? 'it would also start a program that has failed its check, with no warning' : undefined;
}
