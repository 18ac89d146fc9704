import { lastUsedTargetFor } from '../cache/which-shell.ts';
import { checkTarget } from '../config/check-target.ts';
import { KEEP_LOCK } from '../nix/command.ts';
import { nixPrintDevEnv } from '../nix/plans.ts';
import { printPlan } from '../system/plan.ts';
import { defineCommand } from './command.ts';
import { JSON_OPTION } from './options.ts';

export const verify = defineCommand({
  name: 'verify',
  group: 'Updates and disk space',
  usage: '[outputs...]',
  description: 'Build and check with the lock that is there, and show what it has changed',
  details:
    'It does for this lock what an update does for a new one, and changes nothing in the flake. Run it after ' +
    '"git pull", or in CI. It also builds the outputs that you name.',
  options: { json: JSON_OPTION },
  examples: ['ems verify', 'ems --flake . verify checks devShells --json'],
  async run(context) {
    const { settings } = context;
    checkTarget(context);
    if (!context.options.dryRun)
      return (await import('../updates/verify.ts')).runVerify(context.options, settings, context.args);
    (await import('../updates/dry-run.ts')).describeVerification(settings, 'Would', context.args);
    return printPlan(nixPrintDevEnv(lastUsedTargetFor(settings), [KEEP_LOCK]));
  },
});
