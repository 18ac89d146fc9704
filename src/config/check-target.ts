import { missingNix } from '../advice/nix.ts';
import type { NixFlake } from '../nix/command.ts';
import { warn } from '../system/output.ts';
import { missingFlake } from './flake-dir.ts';
import type { Launcher } from './launchers.ts';
import { select } from './select.ts';
import type { Settings } from './settings.ts';
import { targetFor } from './target.ts';

/** The command that was typed, for messages. */
export interface TypedCommand {
  word: string;
  args: readonly string[];
  options: { dryRun?: boolean };
}

/** Returns the target. It throws if the flake or Nix is missing, except in a dry run, where it only warns. */
export function checkedTarget(
  { word, args, options }: TypedCommand,
  settings: Settings,
  launcher?: Launcher,
): NixFlake {
  const target = targetFor(settings, launcher);
  const { origin } = select(settings, launcher).flake;
  for (const problem of [missingFlake(target.dir, origin, [word, ...args]), missingNix(target.nix)]) {
    if (problem && !options.dryRun) throw problem;
    if (problem) warn(problem.message, problem.hint);
  }
  return target;
}
