// "ems verify", from top to bottom. Unlike in an update, a failure counts here whether or not it is new.

import { checkStore } from '../advice/nix.ts';
import { withConsent } from '../cache/consent.ts';
import { diagnose } from '../cache/diagnose.ts';
import { recordedTargets } from '../cache/inventory.ts';
import { lockKey } from '../cache/places.ts';
import { scriptRecords } from '../cache/record.ts';
import { isUnsettled, settledTarget, settledTargets, withShellOf } from '../cache/which-shell.ts';
import { shellFromFlag } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import { emsCommand, outputsToVerify, type Target } from '../config/target.ts';
import { generationOf, type ShellChange } from '../locks/history.ts';
import { noteLockInUse } from '../locks/note-use.ts';
import { checkNoConflict } from '../locks/replace-lock.ts';
import { installable } from '../nix/command.ts';
import type { DevEnv } from '../nix/dev-env.ts';
import type { AttributePath } from '../nix/evaluate.ts';
import { changedInputs, haveSameSources, readLock } from '../nix/lockfile.ts';
import { outputName } from '../nix/outputs.ts';
import { ownInput, relock } from '../nix/relock.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';
import { paint, print, printJson, say, writeLines } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { listWords } from '../system/text.ts';
import { keepVerdicts, SHELL_ITSELF } from '../verdict/lock-state.ts';
import { findBlame, OUTSIDE_CAUSE } from '../verdict/regression.ts';
import { checkWayBack, earlierLocks, rollbackCommand } from '../verdict/rollback-choice.ts';
import type { LockResult } from '../verdict/store.ts';
import { compareOutputs, compareShells, keptShell, storedShell } from './compare.ts';
import { withUpdateMutex } from './mutex.ts';
import { besides, buildAll, listOutputs, mentionUnbuilt } from './outputs.ts';
import {
  asLockResults,
  buildUnder,
  type CheckedProgram,
  cacheVerified,
  checkShell,
  findShells,
  skipped,
  type VerifiedShell,
} from './shells.ts';
import { checkLockNotSkipped } from './skipped-lock.ts';
import { withStage } from './stage.ts';
import { describeSummary, type Summary } from './summary.ts';

interface VerifyOptions {
  verbose: number;
  json?: boolean;
}

const SHOWN_OUTPUTS = 3;

interface BuiltShell {
  verified: VerifiedShell;
  env: DevEnv | undefined;
}

/** Builds and checks with the lock that is there, and prints what has changed since the one before. */
export function runVerify(options: VerifyOptions, settings: Settings, entries: readonly string[]): Promise<Exit> {
  const flake = settledTarget(settings);
  checkNoConflict(flake.dir, 'verify');
  return withUpdateMutex(flake.dir, async () => {
    const target = await withConsent({ ...flake, isQuiet: true });
    const lock = readLock(target.dir);
    await checkLockFits(target, lock);
    const [previous] = earlierLocks(target.dir, lock);

    const outputs = await listOutputs(target, '.', outputsToVerify(settings, target), entries);
    if (!('wanted' in outputs)) throw await failure(settings, target, outputs.exit, `${outputs.name} does not build`);
    const { wanted, lacking } = await shellsToVerify(settings, target);
    const paths = besides(wanted, outputs.wanted);
    if (wanted.length + paths.length === 0) throw nothingToVerify(target);

    const built: BuiltShell[] = [];
    for (const shell of wanted) built.push(await buildAndCheck(settings, shell, lock ?? Buffer.alloc(0)));
    const shells = built.map(({ verified }) => verified);
    if (paths.length > 0) say(`building ${paths.map(outputName).join(', ')}`);
    const broken = await buildAll(target, '.', paths);
    if (broken) throw await failure(settings, target, broken.exit, `${broken.name} does not build`);
    mentionUnbuilt(target, besides(wanted, outputs.others));

    const changes = await compareWith(previous?.lock, target, built, paths);
    await cacheVerified(settings, target, shells);
    await noteLockInUse(target.dir);
    const { failures, results } = await reportFailures(shells, lock);
    await keepVerdicts(settings, target, results);

    const inputs = previous ? changedInputs(previous.lock, lock) : [];
    const summary = { inputs, ...changes, shells: [...lacking.map(skipped), ...changes.shells] };
    if (options.json) {
      const generation = generationOf(target.dir, lock)?.number ?? null;
      const status = failures.length > 0 ? 'failed' : 'passed';
      printJson({
        status,
        generation,
        previous: previous?.number ?? null,
        ...summary,
        outputs: outputs.wanted.map(outputName),
        failures,
      });
    } else {
      const lines = describeSummary(summary, { unfolded: options.verbose > 0, paint });
      print(lines.slice(previous ? 0 : 1).join('\n'));
    }
    if (failures.length > 0) {
      const mayBeLock = results.some(({ kind }) => kind !== 'works');
      throw mayBeLock
        ? await failure(settings, target, EXIT.failure, failures.join('; '))
        : new EmsError(EXIT.failure, failures.join('; '), OUTSIDE_CAUSE);
    }
    say(`verified ${target.dir}: ${describeWork(shells, paths)}`);
    return 0;
  });
}

/** A shell that the user has named is wanted even if the flake lacks it, so that its build fails. */
async function shellsToVerify(settings: Settings, target: Target): Promise<{ wanted: Target[]; lacking: Target[] }> {
  const isNarrowed = shellFromFlag(settings) !== undefined;
  const used = isNarrowed ? [target] : settledTargets(settings).map((it) => withShellOf(target, it));
  const { present, absent } = await findShells([...used, ...(isNarrowed ? [] : recordedTargets(target))], '.');
  const demanded = absent.filter((it) => it.shell === target.shell && !isUnsettled(it));
  return {
    wanted: [...present, ...demanded],
    lacking: absent.filter((it) => used.includes(it) && !demanded.includes(it)),
  };
}

async function buildAndCheck(settings: Settings, target: Target, lock: Buffer): Promise<BuiltShell> {
  say(`building the dev shell "${target.shell}"`);
  const built = await buildUnder(target, { flake: '.', lock });
  if (built.kind !== 'failed')
    return { verified: await checkShell(settings, target, built, scriptRecords(target)), env: built.env };
  if (built.cause) throw built.cause;
  await checkStore(target, built.exit);
  const cause = await diagnose(target);
  if (cause) throw new EmsError(built.exit, cause);
  await noteLockInUse(target.dir);
  await keepVerdicts(settings, target, [
    { lock: lockKey(lock), shell: target.shell, key: SHELL_ITSELF, kind: 'fails' },
  ]);
  throw await failure(settings, target, built.exit, `the dev shell "${target.shell}" does not build`);
}

/** Compares with what is still in the store of the lock before. It builds nothing. */
async function compareWith(
  previous: Buffer | undefined,
  target: Target,
  built: readonly BuiltShell[],
  paths: readonly AttributePath[],
): Promise<Required<Omit<Summary, 'inputs'>>> {
  const kept = built.map(({ verified }) => previous && keptShell(verified.target, previous, 'last'));
  const compareAll = async (oldFlake?: string): Promise<Required<Omit<Summary, 'inputs'>>> => {
    const shells: ShellChange[] = [];
    for (const [at, { verified, env }] of built.entries()) {
      const before =
        kept[at] ??
        (oldFlake === undefined ? undefined : await storedShell(target, installable(verified.target, oldFlake)));
      shells.push(await compareShells(verified.target, before, env));
    }
    return { shells, outputChanges: await compareOutputs(target, paths, oldFlake, '.') };
  };
  const needsOldFlake = paths.length > 0 || kept.includes(undefined);
  if (!previous || !needsOldFlake || !haveSameSources(readLock(target.dir), previous)) return compareAll();
  return withStage(target.dir, previous, ({ flake }) => compareAll(flake));
}

/** Prints the output of each check that has failed. The `results` leave out a failure that says nothing about the lock. */
async function reportFailures(
  shells: readonly VerifiedShell[],
  lock: Buffer | undefined,
): Promise<{ failures: string[]; results: LockResult[] }> {
  const failures: string[] = [];
  const results: LockResult[] = [];
  for (const verified of shells) {
    const { target, shell } = verified;
    const where = `the dev shell "${target.shell}"`;
    const counted: CheckedProgram[] = [];
    for (const checked of verified.results) {
      const { program, launcher, result } = checked;
      if (result.kind === 'missing')
        failures.push(`${program.name} is no longer in ${where}, but the launcher "${launcher?.name}" needs it`);
      if (result.kind === 'fails') {
        writeLines(2, result.output);
        failures.push(`${result.problem} in ${where}`);
        if (shell && (await findBlame(target, shell, program, { marksOthers: true })) === 'outside') continue;
      }
      counted.push(checked);
    }
    if (lock) results.push(...asLockResults(lock, { ...verified, results: counted }));
  }
  return { failures, results };
}

/** As in `built the dev shell "lisp", and started emacs and sbcl`. */
function describeWork(shells: readonly VerifiedShell[], paths: readonly AttributePath[]): string {
  const names = shells.map(({ target }) => `"${target.shell}"`);
  const ofShells = names.length > 0 ? [`the dev shell${names.length > 1 ? 's' : ''} ${listWords(names)}`] : [];
  const ofOutputs = paths.length > SHOWN_OUTPUTS ? [`${paths.length} outputs`] : paths.map(outputName);
  const checked = shells.flatMap(({ results }) => results).filter(({ launcher, program }) => launcher && program.check);
  const startsIt = ({ program: { name, check } }: CheckedProgram): boolean => check?.[0] === name;
  const started = new Set(checked.filter(startsIt).map(({ program }) => `${program.name}`));
  const others = new Set(checked.filter((it) => !startsIt(it)).map(({ key }) => `"${key}"`));
  const ran = [
    ...(started.size > 0 ? [`started ${listWords([...started])}`] : []),
    ...(others.size > 0 ? [`ran the launcher's check of ${listWords([...others])}`] : []),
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

async function failure(settings: Settings, target: Target, exit: Exit, message: string): Promise<EmsError> {
  await checkWayBack(settings, target);
  const rollback = rollbackCommand(settings, target);
  return new EmsError(exit, message, rollback && `If the lock is to blame, go back to an earlier one: ${rollback}`);
}
