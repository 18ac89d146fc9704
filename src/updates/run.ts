import { programOf } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { launchersIn, targetFor, usedTargets } from '../config/target.ts';
import { argsFor, unrecordableArg } from '../nix/args.ts';
import type { UpdateRequest } from '../nix/update.ts';
import { recordShell } from '../records/recorder.ts';
import type { Exit } from '../system/errors.ts';
import { paint, print, printJson, say, warn } from '../system/output.ts';
import { checkCanCommit, commitLock } from './commit.ts';
import { exclusively } from './exclusive.ts';
import { checkInputs } from './inputs.ts';
import { describeSummary, type Summary } from './summary.ts';
import { installUpdate, prepareUpdate, type Update, updateUnverified } from './update.ts';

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

/** An update for real: kept apart so that a dry run loads none of it. */
export async function runUpdate(options: Options, settings: Settings, { inputs, extra }: UpdateRequest): Promise<Exit> {
  const target = targetFor(settings);
  // Nix would make its commit in the copy of the flake.
  const ours = options.noVerify ? extra : extra.filter((word) => word !== '--commit-lock-file');
  const commit = options.commit || ours.length < extra.length;
  const forBuilds = ours[0]?.startsWith('-') ? argsFor('update', ours) : [];
  const shells = usedTargets(settings).map((it) => ({ ...it, nixArgs: [...it.nixArgs, ...forBuilds] }));
  if (commit) checkCanCommit(target.dir);
  await checkInputs(target, inputs);

  await exclusively(target.dir, async () => {
    const update = { target, shells, request: { inputs, extra: ours } };
    const result = await (options.noVerify ? unverified(update) : verified(update, options));
    if (options.json) printJson(result);
    else if (result.status === 'up-to-date') print('flake.lock is up to date');
    if (result.status === 'preview') say('this was a preview: flake.lock is unchanged');
    if (result.status !== 'updated') return;
    say(
      `flake.lock is updated to generation ${result.generation}${result.generation === 1 ? '' : '; "ems rollback" undoes it'}`,
    );
    if (commit) await commitLock(target.dir, result);
    await recordVerified(settings, result);
  });
  return 0;
}

async function verified(update: Update, options: Options): Promise<Result> {
  const prepared = await prepareUpdate(update);
  if (!prepared) return UP_TO_DATE;
  if (!options.json) print(describeSummary(prepared.summary, { unfolded: options.verbose > 0, paint }).join('\n'));
  if (options.preview) return { status: 'preview', generation: null, ...prepared.summary };
  return { status: 'updated', generation: await installUpdate(update.target.dir, prepared), ...prepared.summary };
}

async function unverified(update: Update): Promise<Result> {
  const done = await updateUnverified(update);
  return done ? { status: 'updated', generation: done.generation, ...done.summary } : UP_TO_DATE;
}

/** So that the next launch starts at once. */
async function recordVerified(settings: Settings, { shells }: Summary): Promise<void> {
  if (!settings.values.cache.value || unrecordableArg(settings.values.nixArgs.value)) return;
  for (const target of usedTargets(settings)) {
    if (!shells.some(({ name, status }) => name === target.shell && status !== 'skipped')) continue;
    const outcome = await recordShell({
      target,
      refresh: false,
      programs: launchersIn(settings, target).map(programOf),
    });
    if (outcome.kind === 'failed') warn(`the shell "${target.shell}" was not recorded, so its next launch asks Nix`);
  }
}
