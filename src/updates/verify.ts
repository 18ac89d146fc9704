// "ems verify", from top to bottom. Unlike in an update, a check that fails counts whether or not that is new.

import { checkStore } from '../advice/nix.ts';
import { withConsent } from '../cache/consent.ts';
import { diagnose } from '../cache/diagnose.ts';
import { lastUsedTargetFor } from '../cache/which-shell.ts';
import { type Launcher, programOf } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { emsCommand, type Target } from '../config/target.ts';
import { earlierLocks } from '../locks/earlier.ts';
import { generationOf } from '../locks/history.ts';
import { noteLockInUse } from '../locks/note-use.ts';
import { checkNoConflict } from '../locks/replace-lock.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import { outputName } from '../nix/outputs.ts';
import { ownInput, relock } from '../nix/relock.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';
import { paint, print, printJson, say, writeLines } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { OUTSIDE_CAUSE } from '../verdict/regression.ts';
import { rollbackCommand } from '../verdict/rollback-choice.ts';
import { withTurn } from './mutex.ts';
import { cacheTested } from './shells.ts';
import { checkLockNotSkipped } from './skipped-lock.ts';
import { describeSummary } from './summary.ts';
import { type Broken, type Verified, verifyLock } from './verification.ts';

interface VerifyOptions {
  verbose: number;
  json?: boolean;
}

const SHOWN_OUTPUTS = 3;

export async function runVerify(options: VerifyOptions, settings: Settings, named: readonly string[]): Promise<Exit> {
  const target = lastUsedTargetFor(settings);
  checkNoConflict(target.dir, 'verify');
  const quietTarget = await withConsent({ ...target, isQuiet: true });
  return withTurn(target.dir, () => verify(options, settings, quietTarget, named));
}

/** Builds and checks with the lock that is there, and prints what has changed since the one before. */
async function verify(
  options: VerifyOptions,
  settings: Settings,
  target: Target,
  named: readonly string[],
): Promise<0> {
  const lock = readLock(target.dir);
  await checkLockFits(target, lock);
  const previous = earlierLocks(target.dir, lock, undefined).earlier.find(({ whyNot }) => !whyNot);
  const locked = { flake: '.', lock };
  const result = await verifyLock({ settings, target, locked, old: previous?.lock, named, runsHook: true });
  await noteLockInUse(target.dir);
  if (result.kind !== 'built') throw await explain(settings, target, result);
  const { shells, otherOutputs, summary } = result;
  if (shells.length + otherOutputs.length === 0) throw nothingToVerify(target);
  await cacheTested(settings, target, shells);

  const failures = shells.flatMap((shell) => shell.failures);
  const messages = failures.map(({ message }) => message);
  for (const { output } of failures) writeLines(2, output);
  if (options.json) {
    printJson({
      status: failures.length > 0 ? 'failed' : 'passed',
      generation: generationOf(target.dir, lock)?.number ?? null,
      previous: previous?.number ?? null,
      ...summary,
      outputs: result.outputs.map(outputName),
      failures: messages,
    });
  } else {
    const lines = describeSummary(summary, { unfolded: options.verbose > 0, paint });
    print(lines.slice(previous ? 0 : 1).join('\n'));
  }
  if (failures.some(({ inOldShell }) => inOldShell !== 'did work'))
    throw withRollback(settings, target, EXIT.failure, messages.join('; '));
  if (failures.length > 0) throw new EmsError(EXIT.failure, messages.join('; '), OUTSIDE_CAUSE);
  say(`verified ${target.dir}: ${describeWork(result)}`);
  return 0;
}

async function explain(settings: Settings, target: Target, broken: Broken): Promise<EmsError> {
  if (broken.kind === 'unused shell')
    return withRollback(settings, target, EXIT.failure, `the dev shell "${broken.name}" no longer evaluates`);
  if (broken.kind === 'output')
    return withRollback(settings, target, broken.output.exit, `${broken.output.name} does not build`);
  const { exit, cause, evaluation } = broken.failed;
  if (cause) return cause;
  await checkStore(target, exit);
  const help = await diagnose(broken.target, evaluation);
  if (help) return new EmsError(exit, help);
  return withRollback(settings, target, exit, `the dev shell "${broken.target.shell}" does not build`);
}

/** As in `built the dev shell "lisp", and started emacs and sbcl`. */
function describeWork({ shells, otherOutputs }: Verified): string {
  const listWords = (words: Iterable<string>): string => new Intl.ListFormat('en-GB').format(words);
  const names = shells.map(({ target }) => `"${target.shell}"`);
  const ofShells = names.length > 0 ? [`the dev shell${names.length > 1 ? 's' : ''} ${listWords(names)}`] : [];
  const ofOutputs =
    otherOutputs.length > SHOWN_OUTPUTS ? [`${otherOutputs.length} outputs`] : otherOutputs.map(outputName);
  const checked = shells.flatMap(({ passed }) => passed);
  const startsIt = (launcher: Launcher): boolean => programOf(launcher).check?.[0] === programOf(launcher).name;
  const started = new Set(checked.filter(startsIt).map((launcher) => `${programOf(launcher).name}`));
  const others = new Set(checked.filter((it) => !startsIt(it)).map(({ name }) => `"${name}"`));
  const ran = [
    ...(started.size > 0 ? [`started ${listWords(started)}`] : []),
    ...(others.size > 0 ? [`ran the launcher's check of ${listWords(others)}`] : []),
  ];
  return `built ${listWords([...ofShells, ...ofOutputs])}, and ${ran.join(', and ') || "ran no launcher's check"}`;
}

/** Otherwise Nix would build with another lock than the one that is there, and write that one. */
async function checkLockFits(target: Target, lock: Buffer | undefined): Promise<void> {
  const relocked = await relock(target);
  const names = new Set(changedInputs(lock, relocked.lock ?? lock).map(({ name }) => ownInput(name)));
  if (names.size === 0) return;
  if (lock) checkLockNotSkipped(target.dir, lock, relocked, 'nothing was verified: Nix does not see this flake.lock');
  throw new EmsError(
    EXIT.failure,
    `flake.lock does not fit what flake.nix says of ${[...names].join(', ')}, so nothing was verified`,
    `To bring it in line: ${shellLine(['nix', 'flake', 'lock', target.dir])}`,
  );
}

function nothingToVerify(target: Target): EmsError {
  return new EmsError(
    EXIT.failure,
    `nothing was verified, because ${target.dir} has none of the dev shells that you use`,
    `Name a dev shell with --shell, or outputs as arguments: ${emsCommand(target, 'verify', 'devShells')}`,
  );
}

function withRollback(settings: Settings, target: Target, exit: Exit, message: string): EmsError {
  const rollback = rollbackCommand(settings, target);
  return new EmsError(exit, message, rollback && `If the lock is to blame, go back to an earlier one: ${rollback}`);
}
