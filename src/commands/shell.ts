import { startInShell } from '../launch/start.ts';
import { variable } from '../system/environment.ts';
import { callerDir } from '../system/paths.ts';
import { defineCommand } from './command.ts';
import { START_OPTIONS } from './options.ts';

export const shell = defineCommand({
  name: 'shell',
  aliases: ['sh'],
  group: 'In the dev shell',
  usage: '[args...]',
  passesOn: true,
  passesNixFlagsOn: true,
  completes: 'file',
  description: 'Open your own $SHELL in the dev shell',
  details: 'It starts in your current directory, with EMS_ACTIVE set to the name of the dev shell.',
  options: START_OPTIONS,
  examples: ['ems sh', 'ems sh --flake ~/blog#default'],
  run(context) {
    const { args } = context;
    const mayPrompt = args.length === 0 || args[0] === '-i';
    const command = [variable('SHELL') || 'bash'];
    return startInShell(context, { command, args, dir: callerDir(), modes: mayPrompt ? ['interactive'] : [] });
  },
});
