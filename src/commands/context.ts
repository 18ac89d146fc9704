import { missingFlake } from '../config/flake-dir.ts';
import type { Settings } from '../config/settings.ts';
import type { Untrusted } from '../config/sources.ts';
import { flakeFor, targetFor } from '../config/target.ts';
import type { Target } from '../nix/command.ts';
import { missingNix } from '../nix/program.ts';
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
  /** The command's name or alias, as typed. */
  word: string;
  args: readonly string[];
  /** The words after `--`, for a command that keeps them apart. */
  extra: readonly string[];
  options: Options;
  /** Loads the config. By default an untrusted project file is asked about, or only read in a dry run. */
  settings: (untrusted?: Untrusted) => Promise<Settings>;
}

/** The flake and Nix to work with. A missing one is an error, or a warning in a dry run. */
export function checkedTarget({ word, args, options }: Context, settings: Settings): Target {
  const target = targetFor(settings);
  for (const problem of [
    missingFlake(target.dir, flakeFor(settings).origin, [word, ...args]),
    missingNix(target.nix),
  ]) {
    if (problem && !options.dryRun) throw problem;
    if (problem) warn(problem.message, problem.hint);
  }
  return target;
}

export async function runOrPrint({ options }: Context, plan: Plan): Promise<Exit> {
  if (options.dryRun) return printPlan(plan);
  const { run } = await import('../system/run.ts');
  return run(plan);
}
