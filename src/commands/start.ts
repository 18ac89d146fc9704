import type { Launcher } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { targetFor } from '../config/target.ts';
import { activationPlan } from '../launch/activation.ts';
import { unrecordableArg } from '../nix/args.ts';
import { developPlan, type Start, type Target } from '../nix/command.ts';
import { checkRecord, type Freshness } from '../records/freshness.ts';
import { readRecord } from '../records/record.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { say, verbose } from '../system/output.ts';
import { formatDate } from '../system/text.ts';
import { type Context, checkedTarget, isTrusted, runOrPrint } from './context.ts';

/** Starts a program in the dev shell, for launchers, `exec` and `shell`. */
export async function startInShell(context: Context, start: Start, launcher?: Launcher): Promise<Exit> {
  const { dryRun, refresh = false, lastGood, verbose: verbosity } = context.options;
  const settings = await context.settings();
  if (lastGood) return startLastGood(context, targetFor(settings, launcher), start);
  const target = targetOrLastGoodHint(context, settings, launcher);
  const plain = (): Promise<Exit> => runOrPrint(context, developPlan(target, start));
  if (dryRun && verbosity === 0) return plain();

  const reason = whyPlain(settings, target, refresh);
  if (reason) {
    if (dryRun || !settings.values.cache.value) verbose(() => `Not using a record: ${reason}`);
    else say(`using plain "nix develop" for the shell "${target.shell}": ${reason}`);
    return plain();
  }
  const found: Freshness = refresh ? { stale: '--refresh was given' } : await checkRecord(target, dryRun);
  verbose(() =>
    found.stale === undefined
      ? `Using the record of ${formatDate(found.record.date)}`
      : `Not using a record: ${found.stale}`,
  );
  if (dryRun) return plain();
  if (found.stale === undefined) return runOrPrint(context, activationPlan(target, found.record, start));
  const { coldStart } = await import('../launch/cold-start.ts');
  return coldStart(target, start, found, refresh);
}

function targetOrLastGoodHint(context: Context, settings: Settings, launcher?: Launcher): Target {
  try {
    return checkedTarget(context, settings, launcher);
  } catch (error) {
    const target = targetFor(settings, launcher);
    if (!(error instanceof EmsError) || !statOf(target.dir) || typeof readRecord(target) === 'string') throw error;
    throw new EmsError(
      error.exit,
      error.message,
      `${error.hint}\nMeanwhile, --last-good starts from the recorded shell.`,
    );
  }
}

function whyPlain(settings: Settings, target: Target, refresh: boolean): string | undefined {
  const { cache } = settings.values;
  // Checking a record runs git in the flake that the settings name.
  if (!isTrusted(settings)) return 'the project config is untrusted';
  if (!cache.value && !refresh) return `records are turned off by ${cache.origin}`;
  const arg = unrecordableArg(target.nixArgs);
  return arg && `nixArgs has ${arg}`;
}

/** It needs neither Nix nor a flake.nix, only the directory for the hook to run in. */
function startLastGood(context: Context, target: Target, start: Start): Promise<Exit> {
  const record = statOf(target.dir) ? readRecord(target) : 'the directory does not exist';
  if (typeof record === 'string') {
    throw new EmsError(
      EXIT.failure,
      `there is no last good shell "${target.shell}" of ${target.dir}: ${record}`,
      'Run the command without --last-good to ask Nix for it.',
    );
  }
  say(`starting from the shell recorded ${formatDate(record.date)}, which may be out of date`);
  return runOrPrint(context, activationPlan(target, record, start));
}
