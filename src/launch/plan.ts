import { activationArgs, activationPlan, type Start, shellEnv } from '../cache/activation.ts';
import { markerOf } from '../cache/nested.ts';
import type { Target } from '../config/target.ts';
import { gitOnPath } from '../git/repository.ts';
import { bashCommand } from '../nix/command.ts';
import { nixDevelop } from '../nix/plans.ts';
import { findNix } from '../nix/program.ts';
import { packageFile, which } from '../system/paths.ts';
import { type Plan, shellLine } from '../system/plan.ts';
import type { Choice } from './choice.ts';

// Nix runs the hook where it is started, so the change of directory has to come after. OLDPWD stays as under Nix.
const ENTER = 'set -- "${OLDPWD-}" "$@" && cd "$2" && OLDPWD=$1 && shift 2 && exec -- "$@"';
const EXPORT = 'until [[ $1 == -- ]]; do export "$1"; shift; done; exec "$@"';

export function planFor(choice: Choice, start: Start): Plan {
  const { target } = choice;
  if (choice.kind === 'plain') return { ...plainPlan(target, start), notice: choice.notice };
  const modes = [...(start.modes ?? []), ...(choice.kind === 'last-good' ? (['last-good'] as const) : [])];
  return activationPlan(target, choice.record, { ...start, modes });
}

/** The shortest plain command that does the job, for a user to read or paste. */
export function dryRunPlan(target: Target, start: Start): Plan {
  const { dir, command, args } = start;
  // env would take such a program for a variable or an option.
  if (dir === undefined || /^-|=/.test(command[0] ?? args[0] ?? '')) return developPlan(target, start);
  return developPlan(target, { ...start, dir: undefined, command: ['env', '-C', dir, ...command] });
}

function developPlan(target: Target, { command, args, dir, hookDir }: Start): Plan {
  const enter = dir === undefined ? [] : [...bashCommand(ENTER, 'ems'), dir];
  const plan = nixDevelop(target, hookDir === undefined ? '.' : target.dir, [...enter, ...command, ...args]);
  const cwd = hookDir ?? target.dir;
  return { ...plan, cwd, env: { ...gitOnPath(), ...shellEnv(target), PWD: cwd } };
}

/** The command that runs the `words` of the project's `plan` from inside the user's `own` shell. */
export function enterProject(own: Target, project: Choice, plan: Plan, words: readonly string[]): string[] {
  const [program = '', ...args] = words;
  // The rest of the plan's environment is set before either hook runs, so that a hook can change it.
  const { EMS_ACTIVE, EMS_ACTIVE_FLAKE, EMS_LAST_GOOD, __ems_fallback } = plan.env ?? {};
  const __ems_under = project.kind === 'plain' ? undefined : markerOf(own);
  const variables = { EMS_ACTIVE, EMS_ACTIVE_FLAKE, EMS_LAST_GOOD, __ems_fallback, __ems_under };
  const assignments = Object.entries(variables).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  // The user's shell may have another Nix.
  return [...bashCommand(EXPORT, 'ems'), ...assignments, '--', which(program) ?? program, ...args];
}

/** The plan that prints how a shell changes the environment. `formatArgs` go to libexec/env.bash. */
export function environmentPlan(choice: Choice, hookDir: string | undefined, formatArgs: readonly string[]): Plan {
  const launch = planFor(choice, { command: [], args: [], hookDir, modes: ['print-env'] });
  // env.bash makes these changes itself, once it has noted the caller's environment.
  const changes = Object.entries(launch.env ?? {}).map(([name, value]) => [
    `__ems_set_${name}`,
    value === undefined ? '' : `=${value}`,
  ]);
  return {
    ...launch,
    program: choice.kind === 'plain' ? hostBash() : choice.record.bash,
    args: ['--norc', '-p', packageFile('libexec/env.bash'), ...formatArgs, launch.program, ...launch.args],
    env: { ...Object.fromEntries(changes), PWD: launch.cwd },
  };
}

function plainPlan(target: Target, start: Start): Plan {
  if (start.modes?.includes('interactive')) return interactivePlan(target, start);
  if (!start.modes?.includes('print-env')) return developPlan(target, start);
  return developPlan(target, { ...start, command: ['bash', '--norc'], args: activationArgs(target, '', start) });
}

/** The user's rc file has to run before `nix develop`. So their shell starts first, and then loads the dev shell. */
function interactivePlan(target: Target, start: Start): Plan {
  // The rc file may change PATH.
  const nix = findNix(target.nix) ?? target.nix;
  const load = environmentPlan({ kind: 'plain', target: { ...target, nix } }, start.hookDir, ['sh']);
  return {
    program: hostBash(),
    args: activationArgs(target, '', start),
    cwd: load.cwd,
    env: { ...shellEnv(target), __ems_load: shellLine([load.program, ...load.args]) },
  };
}

function hostBash(): string {
  return which('bash') ?? '/bin/bash';
}
