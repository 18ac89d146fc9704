import { settledTarget } from '../cache/which-shell.ts';
import type { Settings } from '../config/settings.ts';
import { warnOfHiddenLock } from '../git/untracked.ts';
import { checkNoConflict, checkWritable } from '../locks/replace-lock.ts';
import { undoCommand } from '../locks/way-back.ts';
import { withConsent } from '../nix/flake-settings.ts';
import type { UpdateRequest } from '../nix/update.ts';
import { EmsError, type Exit } from '../system/errors.ts';
import { paint, print, printJson, say } from '../system/output.ts';
import { checkCanCommit, commitLock, uncommittedChanges, updateSubject } from './commit.ts';
import { checkInputs } from './inputs.ts';
import { withUpdateMutex } from './mutex.ts';
import { describeSummary, type Summary } from './summary.ts';
import { installUpdate, prepareUpdate, reportLockUnchangedOnError, updateUnverified } from './transaction.ts';
import { cacheVerified, describeUpdate, type Update } from './update.ts';

export interface Options {
  verbose: number;
  preview?: boolean;
  noVerify?: boolean;
  commit?: boolean;
  json?: boolean;
}

interface Result extends Summary {
  status: 'updated' | 'preview' | 'up-to-date';
  generation: number | null;
}

const UP_TO_DATE: Result = { status: 'up-to-date', generation: null, inputs: [], shells: [] };

/** Runs an update. It is in a module of its own, so that a dry run does not load it. */
export async function runUpdate(options: Options, settings: Settings, { inputs, extra }: UpdateRequest): Promise<Exit> {
  const target = settledTarget(settings);
  // Nix would make its commit in the copy of the flake.
  const ours = options.noVerify ? extra : extra.filter((word) => word !== '--commit-lock-file');
  const commit = options.commit || ours.length < extra.length;
  const request = { inputs, extra: ours };
  if (commit) checkCanCommit(target.dir);
  checkNoConflict(target.dir);
  if (!options.preview) checkWritable(target.dir, options.noVerify ? 'in place' : 'by rename');
  await checkInputs(target, inputs);

  await withUpdateMutex(target.dir, async () => {
    say(`${options.preview ? 'previewing an update of' : 'updating'} the flake in ${target.dir}`);
    const asking = options.noVerify
      ? target
      : await reportLockUnchangedOnError(() => withConsent({ ...target, isQuiet: true }));
    const update = describeUpdate(settings, asking, request);
    const result = await (options.noVerify ? unverified(update) : verified(update, options));
    if (options.json) printJson(result);
    else if (result.status === 'up-to-date') print('flake.lock is up to date');
    if (result.status === 'preview') say('this was a preview: flake.lock is unchanged');
    if (result.status === 'updated') await finish(update, result, commit);
    else if (commit && !options.preview) await commitUpdate(update, uncommittedChanges(target.dir));
    warnOfHiddenLock(target.dir);
  });
  return 0;
}

async function verified(update: Update, options: Options): Promise<Result> {
  const prepared = await prepareUpdate(update);
  if (!prepared) return UP_TO_DATE;
  const { summary } = prepared;
  if (!options.json) print(describeSummary(summary, { unfolded: options.verbose > 0, paint }).join('\n'));
  if (summary.shells.every(({ status }) => status === 'skipped')) {
    say(
      `${update.target.verify.length > 0 ? 'no dev shell' : 'nothing'} was verified, because the flake has none of the dev shells that you use`,
    );
  }
  if (options.preview) return { status: 'preview', generation: null, ...summary };
  return { status: 'updated', generation: await installUpdate(update.target.dir, prepared), ...summary };
}

async function unverified(update: Update): Promise<Result> {
  const done = await updateUnverified(update);
  return done ? { status: 'updated', generation: done.generation, ...done.summary } : UP_TO_DATE;
}

/** The words after `--` may hold Nix's setting for the subject. */
function commitUpdate({ target, request }: Update, summary: Summary): Promise<void> {
  return commitLock({ ...target, nixArgs: [...target.nixArgs, ...request.extra] }, updateSubject(summary), summary);
}

/** Does the steps after the lock is replaced. If one fails, the message still says that the lock has changed. */
async function finish(update: Update, result: Result, commit: boolean): Promise<void> {
  const undo = undoCommand(update.target);
  const outcome = `flake.lock is updated to generation ${result.generation}${undo ? `; "${undo}" undoes it` : ''}`;
  try {
    if (commit) await commitUpdate(update, result);
    await cacheVerified(update);
  } catch (error) {
    throw error instanceof EmsError ? new EmsError(error.exit, `${error.message}, but ${outcome}`, error.hint) : error;
  }
  say(outcome);
}
