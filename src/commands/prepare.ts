import { isFromFlag } from '../config/origin.ts';
import { usageError } from '../system/errors.ts';
import { defineCommand } from './command.ts';

export const prepare = defineCommand({
  name: 'prepare',
  group: 'In the dev shell',
  usage: '[shell]',
  launcherMayOverride: true,
  completes: 'name',
  description: 'Build and cache your dev shells, and list their dependencies',
  details:
    'It prepares every dev shell that you use, or the one that you name. Run it after "git pull" or before you go ' +
    'offline. It runs no hook and starts nothing. A launcher of yours named "prepare" takes its place.',
  options: {},
  omitsNotice: true,
  examples: ['ems prepare', 'ems prepare web', 'ems --flake . prepare'],
  async run({ args: [named], options, settings }) {
    const { shell } = (await settings()).values;
    if (named !== undefined && isFromFlag(shell) && shell.value !== named)
      throw usageError(`the dev shells "${shell.value}" and "${named}" are both named`, 'Give one of them.');
    const { prepareShells } = await import('../launch/prepare.ts');
    return prepareShells(await settings(), named, options.dryRun ?? false);
  },
});
