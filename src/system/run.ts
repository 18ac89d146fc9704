import { type StdioOptions, spawn } from 'node:child_process';
import { fstatSync } from 'node:fs';
import { hasRawBytes } from './argv.ts';
import { codeOf, EmsError, EXIT, type Exit, messageOf } from './errors.ts';
import { isLogging, say } from './output.ts';
import { logPlan, type Plan, shellLine } from './plan.ts';
import { checkpoint, holdSignals, supervise } from './signals.ts';

/** Runs a plan on the caller's stdin, stdout and stderr. It uses no execa, which takes as long to load as Node. */
export async function run(plan: Plan): Promise<Exit> {
  await checkpoint();
  if (plan.notice) say(plan.notice);
  logPlan(plan);
  holdSignals();
  if (!isLogging()) return start(plan, 1, 2);
  const { withTee } = await import('./tee.ts');
  return withTee(1, (stdout) => withTee(2, (stderr) => start(plan, stdout, stderr)));
}

export function cannotStart(plan: Plan, error: unknown): EmsError {
  const exit = codeOf(error) === 'ENOENT' ? EXIT.notFound : EXIT.failure;
  return new EmsError(exit, `cannot start ${plan.program}: ${messageOf(error)}`, 'Check that it runs on its own.');
}

async function start(plan: Plan, stdout: number, stderr: number): Promise<Exit> {
  // Node can only pass UTF-8, so sh spells out any other bytes.
  const { program, args } = plan.args.some(hasRawBytes)
    ? { program: '/bin/sh', args: ['-c', shellLine(['exec', plan.program, ...plan.args])] }
    : plan;
  const stdio: StdioOptions = [0, stdout, stderr, ...namedDescriptors(plan.args)];
  try {
    return await supervise(spawn(program, args, { cwd: plan.cwd, env: { ...process.env, ...plan.env }, stdio }));
  } catch (error) {
    throw cannotStart(plan, error);
  }
}

/** Node closes the caller's low descriptors in a child. Keep those that an argument names, as `<(…)` does. */
function namedDescriptors(args: readonly string[]): (number | 'ignore')[] {
  const named = args.map((arg) => Number(/\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(arg)?.[1])).filter(isOpen);
  const count = Math.max(2, ...named) - 2;
  return Array.from({ length: count }, (_, index) => (named.includes(index + 3) ? index + 3 : 'ignore'));
}

function isOpen(fd: number): boolean {
  try {
    return fd > 2 && Boolean(fstatSync(fd));
  } catch {
    return false;
  }
}
