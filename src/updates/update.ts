// "ems update", from top to bottom. It is in a module of its own, so that a dry run does not load it.

import { checkNixCanRead } from '../advice/repository.ts';
import { withConsent } from '../cache/consent.ts';
import { lastUsedTargetFor } from '../cache/which-shell.ts';
import type { Settings } from '../config/settings.ts';
import { warnOfHiddenLock } from '../git/untracked.ts';
import { checkNoConflict, checkUnchanged, checkWritable, isSameLock } from '../locks/replace-lock.ts';
import { argsFor } from '../nix/args.ts';
import { readLock } from '../nix/lockfile.ts';
import type { UpdateRequest } from '../nix/update.ts';
import { EmsError, EXIT, type Exit, messageOf } from '../system/errors.ts';
import { paint, print, printJson, say, warn, writeLines } from '../system/output.ts';
import { undoCommand } from '../verdict/rollback-choice.ts';
import { checkCanCommit, commitLock, uncommittedChanges, updateSubject } from './commit.ts';
import { blameInputs, explainBroken, type Update } from './explain-failure.ts';
import { checkInputs } from './inputs.ts';
import { withTurn } from './mutex.ts';
import { computeLock } from './new-lock.ts';
import { cacheTested, type TestedShell } from './shells.ts';
import { type Stage, withStage } from './stage.ts';
import { describeSummary, type Summary } from './summary.ts';
import { installUpdate, reportLockUnchangedOnError, updateUnverified, warnOfReturn } from './transaction.ts';
import { type Verified, verifyLock } from './verification.ts';

interface UpdateOptions {
  verbose: number;
  preview?: boolean;
  noVerify?: boolean;
  commit?: boolean;
  json?: boolean;
}

interface Done {
  status: 'updated' | 'preview' | 'up-to-date';
  generation?: number;
  summary: Summary;
  shells?: readonly TestedShell[];
}

const UP_TO_DATE: Done = { status: 'up-to-date', summary: { inputs: [], shells: [] } };

export async function runUpdate(options: UpdateOptions, settings: Settings, asked: UpdateRequest): Promise<Exit> {
  // Nix would make its commit in the copy of the flake.
  const extra = asked.extra.filter((word) => options.noVerify || word !== '--commit-lock-file');
  const commits = !options.preview && (options.commit || extra.length < asked.extra.length);
  const update = await prepare(
    { settings, target: lastUsedTargetFor(settings), request: { ...asked, extra } },
    options,
  );
  const { dir } = update.target;
  if (commits) checkCanCommit(dir);

  const done = await withTurn(dir, () =>
    options.noVerify ? updatePlainly(update) : updateIfVerified(update, options),
  );
  report(done, options);
  // Commit after releasing the mutex: a git hook may run ems.
  if (done.status === 'updated') await finish(update, done, commits);
  else if (commits) await commitUpdate(update, uncommittedChanges(dir));
  warnOfHiddenLock(dir);
  return 0;
}

/** Refuses an update that cannot work, and asks about the flake's nixConfig. */
async function prepare(update: Update, { preview, noVerify }: UpdateOptions): Promise<Update> {
  const { target, request } = update;
  checkNoConflict(target.dir);
  if (!preview) checkWritable(target.dir, noVerify ? 'in place' : 'by rename');
  await checkInputs(target, request.inputs);
  say(`${preview ? 'previewing an update of' : 'updating'} the flake in ${target.dir}`);
  if (noVerify) return update;
  return { ...update, target: await reportLockUnchangedOnError(() => withConsent({ ...target, isQuiet: true })) };
}

async function updatePlainly(update: Update): Promise<Done> {
  const done = await updateUnverified(update);
  return done ? { status: 'updated', ...done } : UP_TO_DATE;
}

async function updateIfVerified(update: Update, options: UpdateOptions): Promise<Done> {
  const { dir } = update.target;
  const old = readLock(dir);
  const verified = await reportLockUnchangedOnError(() =>
    withStage(dir, old, (stage) => verifyNewLock(update, old, stage, !options.preview)),
  );
  if (!verified) return UP_TO_DATE;
  const { lock, summary, shells, otherOutputs } = verified;
  if (!options.json) print(describeSummary(summary, { unfolded: options.verbose > 0, paint }).join('\n'));
  const nothing = otherOutputs.length > 0 ? 'no dev shell' : 'nothing';
  if (shells.length === 0) say(`${nothing} was verified, because the flake has none of the dev shells that you use`);
  if (options.preview) return { status: 'preview', summary };
  return { status: 'updated', generation: await installUpdate(dir, old, lock, summary.shells), summary, shells };
}

/** Computes the new lock in a copy of the flake, and throws if that makes anything worse. Undefined if there is none. */
async function verifyNewLock(
  update: Update,
  old: Buffer | undefined,
  stage: Stage,
  runsHook: boolean,
): Promise<(Verified & { lock: Buffer }) | undefined> {
  const { settings, request } = update;
  const forBuilds = request.extra[0]?.startsWith('-') ? argsFor('update', request.extra) : [];
  const target = { ...update.target, nixArgs: [...update.target.nixArgs, ...forBuilds] };
  const lock = await computeLock(update, stage);
  checkUnchanged(target.dir, old);
  if (!lock || isSameLock(lock, old)) return undefined;
  await checkNixCanRead(update.target);
  warnOfReturn(target.dir, lock);

  const locked = { lock, flake: stage.flake };
  const result = await verifyLock({ settings, target, locked, old, named: [], runsHook });
  if (result.kind !== 'built') throw await explainBroken(update, locked, result);
  refuseIfWorse(result, blameInputs(update, locked));
  checkUnchanged(target.dir, old);
  return { ...result, lock };
}

/** Only a failure that the old shell is shown to have too is let through. */
function refuseIfWorse({ shells }: Verified, advice: string): void {
  for (const { message, output, inOldShell } of shells.flatMap(({ failures }) => failures)) {
    if (inOldShell === 'fails too' || inOldShell === 'did work') {
      warn(`with the new lock, ${message}`, 'The old shell fails in the same way.');
      continue;
    }
    writeLines(2, output);
    const noOldShell = 'There is no old shell to compare with. To take the update anyway, add --no-verify.';
    throw new EmsError(EXIT.failure, `with the new lock, ${message}`, inOldShell === 'no' ? advice : noOldShell);
  }
}

function report({ status, generation, summary }: Done, { json }: UpdateOptions): void {
  if (json) printJson({ status, generation: generation ?? null, outputChanges: [], ...summary });
  else if (status === 'up-to-date') print('flake.lock is up to date');
  if (status === 'preview') say('this was a preview: no shellHook has run, and flake.lock is unchanged');
}

/** Does the steps after the lock is replaced. If one fails, the message still says that the lock has changed. */
async function finish(update: Update, { generation, summary, shells = [] }: Done, commits: boolean): Promise<void> {
  const { settings, target } = update;
  const outcome = (): string => {
    const undo = generation && undoCommand(settings, target);
    return `flake.lock is updated${generation ? ` to generation ${generation}` : ''}${undo ? `; "${undo}" undoes it` : ''}`;
  };
  try {
    if (commits) await commitUpdate(update, summary);
    await cacheTested(settings, target, shells);
  } catch (error) {
    const { exit = EXIT.failure, hint } = error instanceof EmsError ? error : {};
    throw new EmsError(exit, `${messageOf(error)}, but ${outcome()}`, hint);
  }
  say(outcome());
}

/** The words after `--` may hold Nix's setting for the subject. */
function commitUpdate({ target, request }: Update, summary: Summary): Promise<void> {
  return commitLock({ ...target, nixArgs: [...target.nixArgs, ...request.extra] }, updateSubject(summary), summary);
}
