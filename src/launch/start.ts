import type { Start } from '../cache/activation.ts';
import { enteringAgain } from '../cache/nested.ts';
import { hasLastGood } from '../cache/which-shell.ts';
import { checkTarget, type TypedCommand } from '../config/check-target.ts';
import { nearbyFlakeWords } from '../config/flake-dir.ts';
import { isBuiltInNameOrAlias, type Launcher } from '../config/launchers.ts';
import { type Settings, startsLastGoodUnasked } from '../config/settings.ts';
import type { Target } from '../config/target.ts';
import { ancestors, callerDir, realPath, workingDir } from '../system/paths.ts';
import { type Plan, shellLine } from '../system/plan.ts';
import { lastGoodWords, type PlaceOptions } from './again.ts';
import type { Choice, Launch, Layer } from './choice.ts';
import { decide } from './decide.ts';
import { chooseBoth, layersOf } from './layers.ts';
import { dryRunPlan, enterProject, planFor } from './plan.ts';

/** What a command that enters a dev shell has been given. */
export interface StartContext extends TypedCommand {
  options: { dryRun?: boolean; refresh?: boolean; lastGood?: boolean } & PlaceOptions;
  settings: Settings;
}

type How = Pick<Launch, 'launcher' | 'fallsBack' | 'layer'>;

/** The plan that starts a program in the dev shell, for launchers, `exec` and `shell`. */
export async function startInShell(context: StartContext, wanted: Start, launcher?: Launcher): Promise<Plan> {
  const layers = layersOf(context.target);
  const first = { ...context, target: layers[0] };
  const start = { ...wanted, hookDir: hookDirFor(first), dir: context.options.here ? launcher?.dir : wanted.dir };
  const fallsBack = startsLastGoodUnasked(context.settings, launcher);
  if (layers.length === 2) return startInBoth(context, layers, start, { launcher, fallsBack });
  const choice = await chooseFor(first, start, { launcher, fallsBack });
  const plan = planOf(context, choice, start, fallsBack);
  return start.modes?.includes('interactive') && !context.options.dryRun ? withPrompt(plan, choice) : plan;
}

/** The program of the plan for the user's own shell is the plan for the project's. */
async function startInBoth(context: StartContext, layers: [Target, Target], start: Start, how: How): Promise<Plan> {
  const { options, word } = context;
  const choose = (target: Target, layer: Layer): Promise<Choice> => {
    // One of the two may never be cached, as when it is impure.
    const lastGood = options.lastGood && (hasLastGood(target) || !layers.some(hasLastGood));
    return chooseFor({ ...context, target, options: { ...options, lastGood } }, start, { ...how, layer });
  };
  const ownAlone = ['ems', ...(options.config ? ['--config', options.config] : []), '--flake', layers[0].dir, word];
  const [own, project] = await chooseBoth(layers, choose, shellLine(ownAlone));
  const hookDir = hookDirFor({ ...context, target: project.target });
  const inner = planOf(context, project, { ...start, hookDir }, how.fallsBack);
  const isPlain = options.dryRun && own.kind === 'plain' && project.kind === 'plain';
  const words = [inner.program, ...inner.args.slice(0, inner.args.length - start.args.length)];
  const command = isPlain ? words : enterProject(own.target, project, inner, words);
  const outer = planOf(context, own, { ...start, command, dir: inner.cwd }, how.fallsBack);
  const notice = [outer.notice, inner.notice].filter(Boolean).join('\nems: ') || undefined;
  return { ...outer, notice, env: { ...inner.env, ...outer.env, ...enteringAgain(own.target, project.target) } };
}

function planOf({ options, word }: StartContext, choice: Choice, start: Start, fallsBack: boolean): Plan {
  if (options.dryRun && choice.kind === 'plain') return dryRunPlan(choice.target, start);
  const nearby = nearbyFlakeWords(choice.target.dir);
  // After the name of a launcher from the config, "--" would reach the program.
  const separator = isBuiltInNameOrAlias(word) ? ['--'] : [];
  const again = (): string =>
    shellLine(['cd', workingDir() ? callerDir() : '/'], ['exec', ...lastGoodWords(options), word, ...separator]);
  const fallback = fallsBack && choice.kind === 'record' ? again() : undefined;
  return planFor(choice, { ...start, nearby: nearby && shellLine([...nearby, word]), fallback });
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

export async function chooseFor(context: StartContext, start: Start, how: How): Promise<Choice> {
  const { settings, target, options } = context;
  if (!options.lastGood) checkTarget(context);
  return decide({ ...how, settings, target, start, options });
}
