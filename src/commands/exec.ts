import { startInShell } from '../launch/start.ts';
import { callerDir } from '../system/paths.ts';
import { defineCommand } from './command.ts';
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
  run: (context) => startInShell(context, { command: [], args: context.args, dir: callerDir() }),
});
