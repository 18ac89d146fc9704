import { defineCommand } from './command.ts';
import { NIX_FLAGS } from './options.ts';

export const help = defineCommand({
  name: 'help',
  group: 'Setting up',
  usage: '[command]',
  completes: 'command',
  description: 'Show help for ems or for one command',
  details: 'It is the same as --help.',
  options: {},
  ignores: ['--dry-run', '--flake', '--nearest', '--shell', '--no-cache', ...NIX_FLAGS],
  examples: ['ems help', 'ems help update'],
});
