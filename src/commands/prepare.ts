import { shellFromFlag } from '../config/select.ts';
import { usageError } from '../system/errors.ts';
import { defineCommand } from './command.ts';

export const prepare = defineCommand({
  name: 'prepare',
  group: 'In the dev shell',
  usage: '[shell]',
  completes: 'name',
  description: 'Build and cache your dev shells, and list their dependencies',
  details:
    'It prepares every dev shell that you use, or the one that you name. Run it after "git pull" or before you go ' +
    'offline. It runs no hook and starts nothing.',
  options: {},
  examples: ['ems prepare', 'ems prepare web', 'ems --flake . prepare'],
  async run({ args: [named], options, settings }) {
    const shell = shellFromFlag(settings);
    if (named !== undefined && shell !== undefined && shell !== named)
      throw usageError(`the dev shells "${shell}" and "${named}" are both named`, 'Give one of them.');
    const { prepareShells } = await import('../launch/prepare.ts');
    return prepareShells(settings, named, options.dryRun ?? false);
  },
});
