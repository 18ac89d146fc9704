import { startInShell } from '../launch/start.ts';
import { EXIT, NotAProgramError } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { callerDir, expandPath } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import { type Context, defineCommand } from './command.ts';
import { LOG_OPTION, START_OPTIONS } from './options.ts';

export const exec = defineCommand({
  name: 'exec',
  aliases: ['x'],
  group: 'In the dev shell',
  usage: '<program> [args...]',
  passesOn: true,
  completes: 'program',
  description: 'Run any program in the dev shell',
  details: 'The program starts in your current directory.',
  options: { ...START_OPTIONS, logFile: LOG_OPTION },
  examples: ['ems x sbcl --script build.lisp', 'ems x --shell web hugo server'],
  run(context) {
    checkIsProgram(context);
    return startInShell(context, { command: [], args: context.args, dir: callerDir() });
  },
});

/** Those who know `nix develop .#ci -c make` tend to type `ems x .#ci make`. */
function checkIsProgram({ word, args: [program = '', ...rest] }: Context): void {
  const dir = /^(.*)#[^#/]+$/s.exec(program)?.[1];
  if (dir === undefined || statOf(expandPath(program)) || !statOf(expandPath(dir))?.isDirectory()) return;
  const command = ['-c', '--command', '--'].includes(rest[0] ?? '') ? rest.slice(1) : rest;
  const meant = [
    'ems',
    '--flake',
    dir === '' ? `.${program}` : program,
    ...(command.length > 0 ? [word, ...command] : ['sh']),
  ];
  throw new NotAProgramError(
    EXIT.notFound,
    `"${program}" names a dev shell, not a program`,
    `To use that dev shell: ${shellLine(meant)}`,
  );
}
