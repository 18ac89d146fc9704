import type { NixShell } from '../nix/command.ts';
import { nixConfig } from '../nix/command.ts';
import type { Environment } from '../system/environment.ts';
import { packageFile } from '../system/paths.ts';
import type { Plan } from '../system/plan.ts';
import { enteringAgain, markerOf } from './nested.ts';
import type { Startable } from './record.ts';

/** The modes that libexec/activate.bash knows. */
export type Mode = 'interactive' | 'last-good' | 'no-hook' | 'parse-hook' | 'print-env' | 'verify';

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
  return {
    program: shell.bash,
    args: activationArgs(target, shell.dir, { ...start, command: withOwnBash(shell, start.command) }),
    cwd: start.hookDir ?? target.dir,
    env: {
      ...shellEnv(target),
      ...(start.modes?.includes('last-good') ? { EMS_LAST_GOOD: '1' } : {}),
      ...(start.fallback && shell.hasHook ? { __ems_fallback: start.fallback } : {}),
    },
  };
}

/** The first bash on PATH may be macOS's own, which would drop the DYLD_* variables. */
export function withOwnBash(shell: Startable, command: readonly string[]): readonly string[] {
  const [first, ...rest] = command;
  return first === 'bash' && rest[0] === '--norc' ? [shell.bash, ...rest] : command;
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
  return { ...env, ...enteringAgain(target) };
}
