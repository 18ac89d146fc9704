// The calls to Nix behind the commands. `nix flake update` is in update.ts, since its form depends on the Nix.

import type { Plan } from '../system/plan.ts';
import { installable, type NixFlake, type NixShell, NO_EVAL_CACHE, nixPlan } from './command.ts';

/** `nix develop .#lisp -c <command>` */
export function nixDevelop(target: NixShell, flake: string, command: readonly string[]): Plan {
  return nixPlan(target, 'develop', ['develop', installable(target, flake)], ['-c', ...command]);
}

export function nixFlakeShow(target: NixFlake, args: readonly string[]): Plan {
  return nixPlan(target, 'flake', ['flake', 'show'], args);
}

/** Writes flake.lock if there is none. */
export function nixFlakeMetadata(target: NixFlake): Plan {
  return nixPlan(target, 'flake', ['flake', 'metadata', '--json']);
}

/** Builds the shell, and prints its script. */
export function nixPrintDevEnv(target: NixShell, options: readonly string[] = []): Plan {
  return nixPlan(target, 'flake', ['print-dev-env', installable(target), ...options]);
}

/** The same, with a GC root at `profile`. */
export function nixBuildShell(target: NixShell, flake: string, profile: string, options: readonly string[]): Plan {
  return nixPlan(
    target,
    'flake',
    ['print-dev-env', installable(target, flake), '--profile', profile, NO_EVAL_CACHE],
    options,
  );
}

/** The same for a shell that is in the store already, so that nothing is evaluated. */
export function nixReuseShell(target: NixFlake, storePath: string, profile: string): Plan {
  return nixPlan(target, 'query', ['print-dev-env', storePath, '--profile', profile]);
}
