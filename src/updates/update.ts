// "ems update", from top to bottom. It is in a module of its own, so that a dry run does not load it.

import { join } from 'node:path';
import { checkNixCanRead } from '../advice/repository.ts';
import { withConsent } from '../cache/consent.ts';
import { recordedTargets } from '../cache/inventory.ts';
import { generationDir } from '../cache/places.ts';
import { type Startable, scriptRecords } from '../cache/record.ts';
import { settledTarget, settledTargets, withShellOf } from '../cache/which-shell.ts';
import type { Settings } from '../config/settings.ts';
import { outputsToVerify, type Target } from '../config/target.ts';
import { warnOfHiddenLock } from '../git/untracked.ts';
import type { ShellChange } from '../locks/history.ts';
import { checkNoConflict, checkUnchanged, checkWritable, isSameLock } from '../locks/replace-lock.ts';
import { argsFor } from '../nix/args.ts';
import { type DevEnv, readDevEnv } from '../nix/dev-env.ts';
import { changedInputs, haveSameSources, readLock } from '../nix/lockfile.ts';
import { outputName } from '../nix/outputs.ts';
import { mismatchedInputs } from '../nix/relock.ts';
import type { UpdateRequest } from '../nix/update.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';
import { paint, print, printJson, say, warn, writeLines } from '../system/output.ts';
import { lastGoodRecord } from '../verdict/last-good.ts';
import { keepVerdicts } from '../verdict/lock-state.ts';
import { undoCommand } from '../verdict/rollback-choice.ts';
import { checkCanCommit, commitLock, uncommittedChanges, updateSubject } from './commit.ts';
import { compareOutputs, compareShells } from './compare.ts';
import { blameInputs, buildFailure, outputFailure, type Update } from './explain-failure.ts';
import { checkInputs } from './inputs.ts';
import { withUpdateMutex } from './mutex.ts';
import { computeLock } from './new-lock.ts';
import { besides, buildAll, listOutputs, mentionUnbuilt } from './outputs.ts';
import { keepRecorded } from './roots.ts';
import {
  asLockResults,
  buildUnder,
  cacheVerified,
  checkShell,
  findShells,
  runToEnd,
  skipped,
  type VerifiedShell,
} from './shells.ts';
import { type Stage, withStage } from './stage.ts';
import { describeSummary, type Summary } from './summary.ts';
import { installUpdate, reportLockUnchangedOnError, updateUnverified, warnOfReturn } from './transaction.ts';

export interface UpdateOptions {
  verbose: number;
  preview?: boolean;
  noVerify?: boolean;
  commit?: boolean;
  json?: boolean;
}

/** A new lock, and what has been built and checked with it. */
interface Verified {
  lock: Buffer;
  summary: Summary;
  shells: VerifiedShell[];
}

interface Done extends Summary {
  status: 'updated' | 'preview' | 'up-to-date';
  generation: number | null;
  verified?: Verified;
}

const UP_TO_DATE: Done = { status: 'up-to-date', generation: null, inputs: [], shells: [] };

export async function runUpdate(
  options: UpdateOptions,
  settings: Settings,
  { inputs, extra }: UpdateRequest,
): Promise<Exit> {
  const flake = settledTarget(settings);
  // Nix would make its commit in the copy of the flake.
  const request = { inputs, extra: options.noVerify ? extra : extra.filter((word) => word !== '--commit-lock-file') };
  const commit = options.commit || request.extra.length < extra.length;
  if (commit) checkCanCommit(flake.dir);
  checkNoConflict(flake.dir);
  if (!options.preview) checkWritable(flake.dir, options.noVerify ? 'in place' : 'by rename');
  await checkInputs(flake, inputs);

  const { update, verified, ...done } = await withUpdateMutex(flake.dir, async () => {
    say(`${options.preview ? 'previewing an update of' : 'updating'} the flake in ${flake.dir}`);
    const target = options.noVerify
      ? flake
      : await reportLockUnchangedOnError(() => withConsent({ ...flake, isQuiet: true }));
    const started: Update = { settings, target, request };
    return {
      update: started,
      ...(await (options.noVerify ? updatePlainly(started) : updateIfVerified(started, options))),
    };
  });
  if (options.json) printJson({ ...done, outputChanges: done.outputChanges ?? [] });
  else if (done.status === 'up-to-date') print('flake.lock is up to date');
  if (done.status === 'preview') say('this was a preview: flake.lock is unchanged');
  // git's hooks may run ems, so the commit waits until it is no longer this one's turn.
  if (done.status === 'updated') await finish(update, { ...done, verified }, commit);
  else if (commit && !options.preview) await commitUpdate(update, uncommittedChanges(flake.dir));
  warnOfHiddenLock(flake.dir);
  return 0;
}

async function updatePlainly(update: Update): Promise<Done> {
  const done = await updateUnverified(update);
  return done ? { status: 'updated', generation: done.generation, ...done.summary } : UP_TO_DATE;
}

async function updateIfVerified(update: Update, options: UpdateOptions): Promise<Done> {
  const { settings, target } = update;
  const old = readLock(target.dir);
  const verified = await reportLockUnchangedOnError(() =>
    withStage(target.dir, old, (stage) => verifyNewLock(update, old, stage)),
  );
  if (!verified) return UP_TO_DATE;
  const { lock, summary, shells } = verified;
  if (!options.json) print(describeSummary(summary, { unfolded: options.verbose > 0, paint }).join('\n'));
  if (shells.length === 0)
    say(
      `${outputsToVerify(settings, target).length > 0 ? 'no dev shell' : 'nothing'} was verified, because the flake has none of the dev shells that you use`,
    );
  if (options.preview) return { status: 'preview', generation: null, ...summary };
  return {
    status: 'updated',
    generation: await installUpdate(target.dir, old, lock, summary.shells),
    verified,
    ...summary,
  };
}

/** Computes the new lock in a copy of the flake, and throws if that makes anything worse. Undefined if there is none. */
async function verifyNewLock(update: Update, old: Buffer | undefined, stage: Stage): Promise<Verified | undefined> {
  const { settings, target, request } = update;
  const lock = await computeLock(update, stage);
  checkUnchanged(target.dir, old);
  if (!lock || isSameLock(lock, old)) return undefined;
  await checkNixCanRead(target);
  warnOfReturn(target.dir, lock);
  const copy = { lock, flake: stage.flake };
  const forBuilds = request.extra[0]?.startsWith('-') ? argsFor('update', request.extra) : [];
  const builder = { ...target, nixArgs: [...target.nixArgs, ...forBuilds] };

  const outputs = await listOutputs(builder, copy.flake, outputsToVerify(settings, target));
  if (!('wanted' in outputs)) throw await outputFailure(update, builder, copy, outputs);
  const { wanted, lacking } = await shellsToBuild(settings, builder, copy.flake);
  const shells: VerifiedShell[] = [];
  const changes: ShellChange[] = [];
  for (const shell of wanted) {
    say(`building the dev shell "${shell.shell}" with the new lock`);
    const after = await buildUnder(shell, copy);
    if (after.kind === 'failed') throw after.cause ?? (await buildFailure(update, shell, copy, after.exit));
    const before = old ? await buildOld(shell, old) : {};
    const checked = await checkShell(settings, shell, after, before.shell ? [before.shell] : scriptRecords(shell));
    await refuseIfWorse(checked, before.shell, blameInputs(update, copy));
    shells.push(checked);
    changes.push(await compareShells(shell, before.env, after.env));
  }

  const paths = besides(wanted, outputs.wanted);
  if (paths.length > 0) say(`building ${paths.map(outputName).join(', ')} with the new lock`);
  const broken = await buildAll(builder, copy.flake, paths);
  if (broken) throw await outputFailure(update, builder, copy, broken);
  mentionUnbuilt(target, besides(wanted, outputs.others));
  const outputChanges = await compareOutputs(
    builder,
    paths,
    old && haveSameSources(old, lock) ? '.' : undefined,
    copy.flake,
  );
  checkUnchanged(target.dir, old);
  const summary = { inputs: changedInputs(old, lock), shells: [...lacking.map(skipped), ...changes], outputChanges };
  return { lock, summary, shells };
}

/** A shell that the update takes away is wanted too, so that its build fails. `lacking` are those that were never there. */
async function shellsToBuild(
  settings: Settings,
  builder: Target,
  flake: string,
): Promise<{ wanted: Target[]; lacking: Target[] }> {
  const used = settledTargets(settings).map((it) => withShellOf(builder, it));
  const { present: wanted, absent } = await findShells([...used, ...recordedTargets(builder)], flake);
  const before = await findShells(absent, '.');
  return { wanted: [...wanted, ...before.present], lacking: before.absent.filter((it) => used.includes(it)) };
}

/** Builds and roots the old shell, for the comparison and for a rollback. If Nix cannot, the cache stands in. */
async function buildOld(target: Target, old: Buffer): Promise<{ env?: DevEnv; shell?: Startable }> {
  // If flake.nix no longer fits the old lock, Nix would build with another.
  if ((await mismatchedInputs(target)).length === 0) {
    const built = await buildUnder(target, { flake: '.', lock: old });
    if (built.kind !== 'failed') return built;
    say(`the dev shell "${target.shell}" did not build with the old lock; it does with the new`);
  }
  await keepRecorded([target], old);
  const cached = (await lastGoodRecord(target, {}))?.dir ?? generationDir(target, old);
  return { env: readDevEnv(join(cached, 'profile')) };
}

/** Throws if a program is gone, or fails where it worked in the `old` shell. Without that, the last good one stands in. */
async function refuseIfWorse(
  { target, results }: VerifiedShell,
  old: Startable | undefined,
  advice: string,
): Promise<void> {
  const where = `the dev shell "${target.shell}"`;
  for (const { program, launcher, result } of results) {
    if (result.kind === 'missing') {
      const loss = old
        ? `the update removes ${program.name} from`
        : `unlike the last good shell, there is no ${program.name} in`;
      throw new EmsError(EXIT.failure, `${loss} ${where}, but the launcher "${launcher?.name}" needs it`, advice);
    }
    if (result.kind !== 'fails') continue;
    const problem = `with the new lock, ${result.problem} in ${where}`;
    const before = old ?? (await lastGoodRecord(target, program));
    if (before && (await runToEnd(target, before, program)).kind === 'works') {
      writeLines(2, result.output);
      throw new EmsError(EXIT.failure, problem, advice);
    }
    const earlier = old ? 'It fails with the old lock too.' : 'It fails in your cached shells too.';
    warn(problem, before ? earlier : 'There is no earlier shell to compare with.');
  }
}

/** Does the steps after the lock is replaced. If one fails, the message still says that the lock has changed. */
async function finish(update: Update, done: Done, commit: boolean): Promise<void> {
  const { settings, target } = update;
  const { lock, shells = [] } = done.verified ?? {};
  const outcome = (): string => {
    const undo = undoCommand(settings, target);
    return `flake.lock is updated to generation ${done.generation}${undo ? `; "${undo}" undoes it` : ''}`;
  };
  try {
    if (commit) await commitUpdate(update, done);
    await cacheVerified(settings, target, shells);
    // What has failed here has failed before, so it says nothing about the new lock.
    const results = lock ? shells.flatMap((it) => asLockResults(lock, it)).filter(({ kind }) => kind === 'works') : [];
    await keepVerdicts(settings, target, results);
  } catch (error) {
    throw error instanceof EmsError
      ? new EmsError(error.exit, `${error.message}, but ${outcome()}`, error.hint)
      : error;
  }
  say(outcome());
}

/** The words after `--` may hold Nix's setting for the subject. */
function commitUpdate({ target, request }: Update, summary: Summary): Promise<void> {
  return commitLock({ ...target, nixArgs: [...target.nixArgs, ...request.extra] }, updateSubject(summary), summary);
}
