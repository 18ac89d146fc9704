import { closeSync, fstatSync, writeFileSync } from 'node:fs';
import { restoreVariable } from '../system/environment.ts';
import type { Exit } from '../system/errors.ts';
import type { Plan } from '../system/plan.ts';
import { printable } from '../system/text.ts';

// bin/ems starts Node, and does what Node answers. An answer, like a memo, is a list of steps. Each step is a name,
// a space and some text, ended by a NUL, so that no text needs quoting and none is ever run as code.
const ANSWER_FD = 9;

export type Step = readonly [name: string, text: string];

/** What the front tells Node. */
export interface Front {
  /** The name that ems was started under. */
  program: string;
  /** The prefix of the memo's file name, by which the front finds it. */
  memoKey: string;
  words: readonly string[];
}

export function readFrontArgs(): Front {
  const [program = 'ems', memoKey = '', nodeOptions = '', ...words] = process.argv.slice(2);
  // The front has hidden NODE_OPTIONS from this Node, but the programs that ems starts should get it.
  if (nodeOptions) restoreVariable('NODE_OPTIONS', nodeOptions.slice('='.length));
  return { program, memoKey, words };
}

/** Leaves out the last `forwarded` arguments. The front adds its own copy, in which bytes that are not UTF-8 survive. */
export function planSteps({ words }: Front, plan: Plan, forwarded: number): Step[] {
  const changes = Object.entries(plan.env ?? {});
  const command = [plan.program, ...plan.args.slice(0, plan.args.length - forwarded)];
  return [
    ...(plan.notice === undefined ? [] : [['say', `ems: ${printable(plan.notice)}`] as const]),
    ['cd', plan.cwd],
    ...changes.map(([name, value]): Step => (value === undefined ? ['unset', name] : ['export', `${name}=${value}`])),
    ...command.map((word): Step => ['argument', word]),
    ['exec', `${words.length - forwarded}`],
  ];
}

export function exitSteps(exit: Exit): Step[] {
  return [typeof exit === 'number' ? ['exit', `${exit}`] : ['signal', exit.slice('SIG'.length)]];
}

export function encodeSteps(steps: readonly Step[]): string {
  return steps.map(([name, text]) => `${name} ${text}\0`).join('');
}

/** Gives the front its steps, and ends Node. */
export function answer(steps: readonly Step[]): never {
  try {
    writeFileSync(ANSWER_FD, encodeSteps(steps));
  } finally {
    // At exit, Node resets the terminal's modes. After `ems u &`, that would disturb the program in the foreground.
    for (const fd of [0, 1, 2]) if (fstatSync(fd).isCharacterDevice()) closeSync(fd);
    process.exit();
  }
}
