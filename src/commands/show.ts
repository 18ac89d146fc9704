import { checkTarget } from '../config/check-target.ts';
import { nixFlakeShow } from '../nix/plans.ts';
import { defineCommand } from './command.ts';
import { LOG_OPTION } from './options.ts';

export const show = defineCommand({
  name: 'show',
  aliases: ['s'],
  group: 'Commands',
  usage: '[args...]',
  passesOn: true,
  passesNixFlagsOn: true,
  config: () => 'ask on a terminal',
  description: "Show the flake's outputs",
  details: 'Runs "nix flake show" with the arguments given.',
  options: { logFile: LOG_OPTION },
  ignores: ['--shell', '--no-cache'],
  examples: ['ems s', 'ems s --json'],
  async run(context) {
    checkTarget(context);
    const plan = nixFlakeShow(context.target, context.args);
    return context.options.dryRun ? plan : (await import('../system/child.ts')).run(plan);
  },
});
