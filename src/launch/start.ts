import type { Start } from '../cache/activation.ts';
import { hasLastGood } from '../cache/default-shell.ts';
import type { Context } from '../commands/command.ts';
import type { START_OPTIONS } from '../commands/options.ts';
import { checkedTarget } from '../config/checked-target.ts';
import { nearbyFlakeWords } from '../config/flake-dir.ts';
import type { Launcher } from '../config/launchers.ts';
import { isTrusted } from '../config/settings.ts';
import { targetFor } from '../config/target.ts';
import { migrateState } from '../migrate/index.ts';
import { EmsError, type Exit, USE_LAST_GOOD } from '../system/errors.ts';
import { type Plan, shellLine } from '../system/plan.ts';
import type { Choice } from './choice.ts';
import { decide } from './launch.ts';
import { developPlan, planFor } from './plan.ts';

export type StartContext = Context<typeof START_OPTIONS>;

/** The plan that starts a program in the dev shell, for launchers, `exec` and `shell`. */
export async function startInShell(context: StartContext, start: Start, launcher?: Launcher): Promise<Exit | Plan> {
  const choice = await chooseFor(context, start, launcher);
  if (choice.kind === 'failed') return choice.exit;
  if (context.options.dryRun && choice.kind === 'plain') return developPlan(choice.target, start);
  const nearby = nearbyFlakeWords(choice.target.dir);
  return planFor(choice, { ...start, nearby: nearby && shellLine([...nearby, context.word]) });
}

export async function chooseFor(context: StartContext, start: Start, launcher?: Launcher): Promise<Choice> {
  const { options } = context;
  const settings = await context.settings();
  const target = targetFor(settings, launcher);
  // A dry run may have read an untrusted file, and must start nothing that it names.
  if (!options.dryRun || (options.lastGood && isTrusted(settings))) await migrateState(target);
  try {
    if (!options.lastGood) checkedTarget(context, settings, launcher);
  } catch (error) {
    if (!(error instanceof EmsError) || !hasLastGood(target)) throw error;
    throw error.withHint(`To start from the last good shell meanwhile, ${USE_LAST_GOOD}.`);
  }
  return decide({ settings, launcher, start, options });
}
