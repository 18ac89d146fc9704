import type { Start } from '../cache/activation.ts';
import { checkTarget, type TypedCommand } from '../config/check-target.ts';
import { nearbyFlakeWords } from '../config/flake-dir.ts';
import { DEFAULT_LAUNCHERS, type Launcher } from '../config/launchers.ts';
import { type Settings, startsLastGoodUnasked } from '../config/settings.ts';
import { ancestors, callerDir, realPath, workingDir } from '../system/paths.ts';
import { type Plan, shellLine } from '../system/plan.ts';
import { lastGoodWords, type PlaceOptions } from './again.ts';
import type { Choice, Launch } from './choice.ts';
import { decide } from './decide.ts';
import { dryRunPlan, planFor } from './plan.ts';

/** What a command that enters a dev shell has been given. */
export interface StartContext extends TypedCommand {
  options: { dryRun?: boolean; refresh?: boolean; lastGood?: boolean } & PlaceOptions;
  settings: Settings;
}

/** The plan that starts a program in the dev shell, for launchers, `exec` and `shell`. */
export async function startInShell(context: StartContext, wanted: Start, launcher?: Launcher): Promise<Plan> {
  const start = { ...wanted, hookDir: hookDirFor(context), dir: context.options.here ? launcher?.dir : wanted.dir };
  const fallsBack = startsLastGoodUnasked(context.settings, launcher);
  const choice = await chooseFor(context, start, { launcher, fallsBack });
  if (context.options.dryRun && choice.kind === 'plain') return dryRunPlan(choice.target, start);
  const nearby = nearbyFlakeWords(choice.target.dir);
  // After the name of a launcher from the config, "--" would reach the program.
  const isBuiltIn = DEFAULT_LAUNCHERS.some(({ name, aliases }) => [name, ...aliases].includes(context.word));
  const again = (): string =>
    shellLine(
      ['cd', workingDir() ? callerDir() : '/'],
      ['exec', ...lastGoodWords(context.options), context.word, ...(isBuiltIn ? ['--'] : [])],
    );
  const fallback = fallsBack && choice.kind === 'record' ? again() : undefined;
  const plan = planFor(choice, { ...start, nearby: nearby && shellLine([...nearby, context.word]), fallback });
  return start.modes?.includes('interactive') ? withPrompt(plan, choice) : plan;
}

/** Passes Nix's settings for the prompt on to libexec/interactive.bash. */
async function withPrompt(plan: Plan, choice: Choice): Promise<Plan> {
  const prompt =
    choice.kind === 'plain'
      ? await (await import('../nix/flake-settings.ts')).promptSettings(choice.target)
      : choice.record.prompt;
  const [__ems_prompt, __ems_prompt_prefix, __ems_prompt_suffix] = prompt ?? [];
  return { ...plan, env: { ...plan.env, __ems_prompt, __ems_prompt_prefix, __ems_prompt_suffix } };
}

/** Undefined for the flake's own path. If the user has entered the flake through a link, the hook sees that path. */
export function hookDirFor({ options, target }: StartContext): string | undefined {
  if (options.here) return callerDir();
  const entered = workingDir() ? ancestors(callerDir()).find((dir) => realPath(dir) === target.dir) : undefined;
  return entered === target.dir ? undefined : entered;
}

export async function chooseFor(
  context: StartContext,
  start: Start,
  how: Pick<Launch, 'launcher' | 'fallsBack'>,
): Promise<Choice> {
  const { settings, target, options } = context;
  if (!options.lastGood) checkTarget(context);
  return decide({ ...how, settings, target, start, options });
}
