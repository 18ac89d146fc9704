import { missingNix } from '../advice/nix.ts';
import { warn } from '../system/output.ts';
import { missingFlake } from './flake-dir.ts';
import type { Target } from './target.ts';

/** The command that was typed, for messages. */
export interface TypedCommand {
  word: string;
  args: readonly string[];
  options: { dryRun?: boolean };
  target: Target;
}

/** Throws if the flake or Nix is missing, except in a dry run, where it only warns. */
export function checkTarget({ word, args, options, target }: TypedCommand): void {
  for (const problem of [missingFlake(target.dir, target.origin, [word, ...args]), missingNix(target.nix)]) {
    if (problem && !options.dryRun) throw problem;
    if (problem) warn(problem.message, problem.hint);
  }
}
