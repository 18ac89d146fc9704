import { activationArgs, activationPlan, outerPath, type Start, shellEnv } from '../cache/activation.ts';
import { bashCommand, installable, nixPlan, type Target } from '../nix/command.ts';
import type { Plan } from '../system/plan.ts';
import type { Choice } from './choice.ts';

// Nix runs the hook where it is started, so the change of directory has to come after. OLDPWD stays as under Nix.
const ENTER = 'set -- "${OLDPWD-}" "$@" && cd "$2" && OLDPWD=$1 && shift 2 && exec -- "$@"';

export function planFor(choice: Exclude<Choice, { kind: 'failed' }>, start: Start): Plan {
  const { target } = choice;
  if (choice.kind === 'plain') {
    const plan = start.modes?.includes('interactive') ? interactivePlan(target, start) : developPlan(target, start);
    return { ...plan, notice: choice.notice };
  }
  const modes = [...(start.modes ?? []), ...(choice.kind === 'last-good' ? (['last-good'] as const) : [])];
  return activationPlan(target, choice.record, { ...start, modes });
}

export function developPlan(target: Target, { command, args, dir }: Start): Plan {
  const enter = dir === undefined ? [] : [...bashCommand(ENTER, 'ems'), dir];
  const plan = nixPlan(target, 'develop', ['develop', installable(target)], ['-c', ...enter, ...command, ...args]);
  return { ...plan, env: { ...shellEnv(target), PWD: target.dir } };
}

/** Nix sets the shell up, and our script then opens the user's own in it. */
function interactivePlan(target: Target, start: Start): Plan {
  const plan = developPlan(target, { command: ['bash'], args: activationArgs(target, '', start) });
  return { ...plan, env: { ...plan.env, __ems_outer: outerPath(target) } };
}
