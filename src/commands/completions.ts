import { didYouMean, type Exit, usageError } from '../system/errors.ts';
import { readBytes } from '../system/files.ts';
import { write } from '../system/output.ts';
import { packageFile } from '../system/paths.ts';
import { type Context, defineCommand } from './command.ts';
import { NIX_FLAGS } from './options.ts';

export const SHELLS = ['bash', 'zsh', 'fish'];

export const completions = defineCommand({
  name: 'completions',
  group: 'Setting up',
  usage: '<shell>',
  completes: 'script',
  description: 'Print the completion script for bash, zsh or fish',
  details: 'Put the line for your shell in its rc file; in zsh, after compinit.',
  options: {},
  config: () => 'none',
  ignores: [
    '--verbose',
    '--debug',
    '--dry-run',
    '--flake',
    '--nearest',
    '--shell',
    '--config',
    '--no-cache',
    ...NIX_FLAGS,
  ],
  examples: ['eval "$(ems completions bash)"', 'source <(ems completions zsh)', 'ems completions fish | source'],
  run,
});

function run({ args: [shell = ''] }: Context): Exit {
  if (!SHELLS.includes(shell)) {
    throw usageError(
      `there are no completions for "${shell}"`,
      `${didYouMean(shell, SHELLS)}Choose one of: ${SHELLS.join(', ')}.`,
    );
  }
  write(1, readBytes(packageFile(`completions/ems.${shell}`)));
  return 0;
}
