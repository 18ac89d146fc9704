import { delimiter } from 'node:path';
import type { NixShell } from '../nix/command.ts';
import { nixConfig } from '../nix/command.ts';
import { type Environment, variable } from '../system/environment.ts';
import { shortHash } from '../system/hash.ts';
import { packageFile } from '../system/paths.ts';
import type { Plan } from '../system/plan.ts';
import type { Startable } from './record.ts';

/** The modes that libexec/activate.bash knows. */
export type Mode = 'interactive' | 'last-good' | 'no-hook' | 'parse-hook' | 'print-env';

/** A program to start in a shell. */
export interface Start {
  /** The words that ems supplies. */
  command: readonly string[];
  /** The caller's words, which follow them. */
  args: readonly string[];
  /** Without one, it starts wherever the shell's hook leaves it. */
  dir?: string;
  /** Where the hook runs, if not in the flake directory. */
  hookDir?: string;
  modes?: readonly Mode[];
  /** The ems command that would use a flake in or above the caller's directory instead. */
  nearby?: string;
  /** The command line that starts the program in the last good shell, if that is to happen when the hook exits. */
  fallback?: string;
}

export function activationPlan(target: NixShell, shell: Startable, start: Start): Plan {
  // The first bash on PATH may be macOS's own, which would drop the DYLD_* variables.
  const [first, ...rest] = start.command;
  const command = first === 'bash' && rest[0] === '--norc' ? [shell.bash, ...rest] : start.command;
  return {
    program: shell.bash,
    args: activationArgs(target, shell.dir, { ...start, command }),
    cwd: start.hookDir ?? target.dir,
    env: {
      ...shellEnv(target),
      ...(start.modes?.includes('last-good') ? { EMS_LAST_GOOD: '1' } : {}),
      ...(start.fallback && shell.hasHook ? { __ems_fallback: start.fallback } : {}),
    },
  };
}

/** The arguments for bash. An empty `recordDir` means that plain `nix develop` provides the shell. */
export function activationArgs(target: NixShell, recordDir: string, start: Start): string[] {
  const { command, args, dir = '', modes = [], nearby = '' } = start;
  const script = packageFile('libexec/activate.bash');
  return [script, modes.join(' '), recordDir, dir, markerOf(target), nearby, `${command.length}`, ...command, ...args];
}

/** What ems changes in the environment of a program in a shell. */
export function shellEnv(target: NixShell): Environment {
  const env = {
    NIX_CONFIG: nixConfig(),
    EMS_ACTIVE: target.shell,
    EMS_ACTIVE_FLAKE: target.dir,
    EMS_LAST_GOOD: undefined,
  };
  return variable(markerOf(target)) === undefined
    ? env
    : { ...env, PATH: outerPath(target), [markerOf(target)]: undefined };
}

/** The caller's PATH. If the caller is already inside this shell, the shell's own entries are left out. */
export function outerPath(target: NixShell): string {
  const entries = (variable('PATH') ?? '').split(delimiter);
  for (const own of variable(markerOf(target))?.split(delimiter) ?? []) {
    if (entries.includes(own)) entries.splice(entries.indexOf(own), 1);
  }
  return entries.join(delimiter);
}

/** The variable in which a shell names its own PATH entries. */
function markerOf({ dir, shell }: NixShell): string {
  return `EMS_PATH_${shortHash(`${dir}#${shell}`)}`;
}
