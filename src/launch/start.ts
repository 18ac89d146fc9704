import type { Start } from '../cache/activation.ts';
import { checkedTarget, type TypedCommand } from '../config/checked-target.ts';
import { nearbyFlakeWords } from '../config/flake-dir.ts';
import type { Launcher } from '../config/launchers.ts';
import { mentionOtherFlakeOnce } from '../config/other-flake.ts';
import type { Settings } from '../config/settings.ts';
import { callerDir } from '../system/paths.ts';
import { type Plan, shellLine } from '../system/plan.ts';
import type { Choice } from './choice.ts';
import { decide } from './decide.ts';
import { dryRunPlan, planFor } from './plan.ts';

/** What a command that enters a dev shell has been given. */
export interface StartContext extends TypedCommand {
  options: { dryRun?: boolean; refresh?: boolean; lastGood?: boolean; here?: boolean };
  settings: () => Promise<Settings>;
}

/** The plan that starts a program in the dev shell, for launchers, `exec` and `shell`. */
export async function startInShell(context: StartContext, wanted: Start, launcher?: Launcher): Promise<Plan> {
  const start = context.options.here ? { ...wanted, hookDir: callerDir(), dir: launcher?.dir } : wanted;
  if (!launcher && !context.options.dryRun) mentionOtherFlakeOnce(await context.settings());
  const choice = await chooseFor(context, start, launcher);
  if (context.options.dryRun && choice.kind === 'plain') return dryRunPlan(choice.target, start);
  const nearby = nearbyFlakeWords(choice.target.dir);
  return planFor(choice, { ...start, nearby: nearby && shellLine([...nearby, context.word]) });
}

export async function chooseFor(context: StartContext, start: Start, launcher?: Launcher): Promise<Choice> {
  const { options } = context;
  const settings = await context.settings();
  if (!options.lastGood) checkedTarget(context, settings, launcher);
  return decide({ settings, launcher, start, options });
}
