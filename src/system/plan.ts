import type { Environment } from './environment.ts';
import { debug, print, verbose } from './output.ts';

/** What to run, as data. The same plan is run, logged and printed, so the three cannot disagree. */
export interface Plan {
  program: string;
  args: readonly string[];
  cwd: string;
  env?: Environment;
  /** Keeps the program from asking questions. */
  withoutInput?: boolean;
  /** A line for the user, each time that the plan is run. */
  notice?: string;
  /** Ends the line "waiting for …" that the user gets if the plan runs out of sight and takes long. */
  waitsFor?: string;
}

// $(…) drops final newlines, so a newline comes from a variable that ends in a dot.
const NEWLINE = { define: `nl=$(printf '\\n.') && `, use: '"${nl%.}"' };

export function logPlan(plan: Plan): void {
  verbose(() => `Changing to directory: ${plan.cwd}`);
  verbose(() => `Running command: ${shellLine([plan.program, ...plan.args])}`);
  debugEnvironment(plan);
}

/** The dry run of a plan. */
export function printPlan(plan: Plan): 0 {
  debugEnvironment(plan);
  print(shellLine(['cd', plan.cwd], [plan.program, ...plan.args]));
  return 0;
}

/** One line for a POSIX shell that runs each command if the one before succeeded. */
export function shellLine(...commands: (readonly string[])[]): string {
  const line = commands.map((words) => words.map((word, index) => quote(word, index === 0)).join(' ')).join(' && ');
  return commands.flat().some((word) => word.includes('\n')) ? NEWLINE.define + line : line;
}

export function singleQuote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

function debugEnvironment({ env }: Plan): void {
  if (env?.NIX_CONFIG) debug('nix', 'flakes are enabled by appending to NIX_CONFIG');
}

function quote(word: string, isProgram: boolean): string {
  const bare = isProgram ? /^[\w@+:,./-]+$/ : /^(?!=)[\w@%+=:,./-]+$/;
  if (bare.test(word)) return word;
  const parts = word.split(/(\p{Cc})/u);
  return parts.map((part, index) => (index % 2 ? spell(part) : part && singleQuote(part))).join('') || "''";
}

/** Writes a control character in a form that can be pasted. */
function spell(char: string): string {
  if (char === '\n') return NEWLINE.use;
  const octal = [...Buffer.from(char)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`);
  return `"$(printf '${octal.join('')}')"`;
}
