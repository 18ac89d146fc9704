import { EmsError, EXIT } from '../system/errors.ts';
import { NO_GIT_CONTEXT } from '../system/git.ts';
import { which } from '../system/paths.ts';
import type { Plan } from '../system/plan.ts';
import { argsFor, type Call } from './args.ts';

/** A shell of a flake, and the Nix to ask for it. */
export interface Target {
  /** The flake's directory, with links resolved. */
  dir: string;
  shell: string;
  nix: string;
  nixArgs: readonly string[];
  /** Absolute paths that narrow what keeps a record fresh; empty for all of the source. */
  watch: readonly string[];
}

/** A program to start in a shell: in `dir`, or else wherever the shell's hook leaves it. */
export interface Start {
  argv: readonly string[];
  dir?: string;
}

const FEATURES = 'extra-experimental-features = nix-command flakes';

/** Every call to Nix is made here: `words`, then the user's `nixArgs`, then `tail`. */
export function nixPlan(target: Target, call: Call, words: readonly string[], tail: readonly string[] = []): Plan {
  const args = [...words, ...argsFor(call, target.nixArgs), ...tail];
  return { program: target.nix, args, cwd: target.dir, env: { ...NO_GIT_CONTEXT, NIX_CONFIG: nixConfig() } };
}

export function developPlan(target: Target, { argv, dir }: Start): Plan {
  // Nix runs the hook where it is started, so the change of directory has to come after.
  const enter = dir === undefined ? [] : [...bashCommand('cd "$1" && shift && exec -- "$@"', 'ems'), dir];
  const plan = nixPlan(target, 'develop', ['develop', `.#${target.shell}`], ['-c', ...enter, ...argv]);
  return { ...plan, env: shellEnv(target) };
}

/** What ems adds to the environment of a program in a shell. */
export function shellEnv(target: Target): Record<string, string> {
  return { NIX_CONFIG: nixConfig(), EMS_ACTIVE: target.shell };
}

/** `--norc`, because bash reads ~/.bashrc when its stdin is a socket. */
export function bashCommand(script: string, name: string): string[] {
  return ['bash', '--norc', '-c', script, name];
}

/** The user's NIX_CONFIG, with flakes enabled. */
export function nixConfig(): string {
  const own = process.env.NIX_CONFIG;
  if (!own) return FEATURES;
  return own.endsWith(`\n${FEATURES}`) || own === FEATURES ? own : `${own}\n${FEATURES}`;
}

export function missingNix(target: Target): EmsError | undefined {
  if (which(target.nix)) return undefined;
  const problem = target.nix.includes('/') ? 'is not a program' : 'is not on PATH';
  return new EmsError(
    EXIT.notFound,
    `Nix was not found: "${target.nix}" ${problem}`,
    'Install Nix from https://nixos.org/download, or point EMS_NIX or the config key "nix" at it.',
  );
}
