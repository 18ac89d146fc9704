import { missingFlake } from '../config/flake-dir.ts';
import type { Launcher } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import type { Untrusted } from '../config/sources.ts';
import { flakeFor, targetFor } from '../config/target.ts';
import { missingNix, type Target } from '../nix/command.ts';
import type { Exit } from '../system/errors.ts';
import { warn } from '../system/output.ts';
import { type Plan, printPlan } from '../system/plan.ts';

type Switch =
  | 'dryRun'
  | 'noCache'
  | 'refresh'
  | 'lastGood'
  | 'json'
  | 'revoke'
  | 'all'
  | 'preview'
  | 'noVerify'
  | 'commit'
  | 'help'
  | 'version'
  | 'bashCompletions';

export type Options = { verbose: number } & Partial<
  Record<Switch, boolean> & Record<'debug' | 'flake' | 'shell' | 'config' | 'logFile', string>
>;

/** All that a command gets. */
export interface Context {
  args: readonly string[];
  /** The words after `--`, for a command that keeps them apart. */
  extra: readonly string[];
  options: Options;
  /** Loads the config. By default an untrusted project file is asked about, or only read in a dry run. */
  settings: (untrusted?: Untrusted) => Promise<Settings>;
}

/** The flake and Nix to work with. A missing one is an error, or a warning in a dry run. */
export function checkedTarget({ options }: Context, settings: Settings, launcher?: Launcher): Target {
  const target = targetFor(settings, launcher);
  for (const problem of [missingFlake(target.dir, flakeFor(settings, launcher).origin), missingNix(target)]) {
    if (problem && !options.dryRun) throw problem;
    if (problem) warn(problem.message, problem.hint);
  }
  return target;
}

/** False when an untrusted file has shaped the settings, so that nothing they name may be started. */
export function isTrusted(settings: Settings): boolean {
  return settings.sources.every(({ trusted, config }) => trusted || !config);
}

export async function runOrPrint({ options }: Context, plan: Plan): Promise<Exit> {
  if (options.dryRun) return printPlan(plan);
  const { run } = await import('../system/run.ts');
  return run(plan);
}
