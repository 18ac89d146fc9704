import { run } from './child.ts';
import type { Exit } from './errors.ts';
import { statOf } from './files.ts';
import { say } from './output.ts';
import type { Plan } from './plan.ts';

// Node has replaced the bytes that are not UTF-8. On Linux, the front's command line still has them.
const WITH_RAW_WORDS = 'mapfile -d "" _ems_words <"/proc/$1/cmdline" && exec -- "${@:3}" "${_ems_words[@]: -$2}"';

/** With --log-file, Node stays as the program's parent. It can then pass on only what the arguments ask for. */
export function runLogged(plan: Plan, forwarded: number): Promise<Exit> {
  if (plan.notice) say(plan.notice);
  return run({ ...withRawWords(plan, forwarded), env: { ...plan.env, PWD: plan.cwd } }, namedDescriptors(plan.args));
}

function withRawWords(plan: Plan, forwarded: number): Plan {
  const own = plan.args.slice(0, plan.args.length - forwarded);
  const isLossy = plan.args.slice(own.length).some((word) => word.includes('\ufffd'));
  if (!isLossy || process.platform !== 'linux') return plan;
  const args = ['--norc', '-c', WITH_RAW_WORDS, 'ems', `${process.ppid}`, `${forwarded}`, plan.program, ...own];
  return { ...plan, program: 'bash', args };
}

/** Node closes the caller's low descriptors in a child. These are the ones that an argument names, as `<(…)` does. */
function namedDescriptors(args: readonly string[]): (number | 'ignore')[] {
  const named = args.map((arg) => Number(/\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(arg)?.[1]));
  const open = named.filter((fd) => fd > 2 && statOf(`/dev/fd/${fd}`));
  const count = Math.max(2, ...open) - 2;
  return Array.from({ length: count }, (_, index) => (open.includes(index + 3) ? index + 3 : 'ignore'));
}
