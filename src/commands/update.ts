import { checkedTarget } from '../config/checked-target.ts';
import { isTrusted } from '../config/settings.ts';
import { missingNix } from '../nix/program.ts';
import { isVerbose, verbose } from '../system/output.ts';
import { defineCommand } from './command.ts';
import { COMMIT_OPTION, JSON_OPTION, LOG_OPTION } from './options.ts';

export const update = defineCommand({
  name: 'update',
  aliases: ['u'],
  group: 'Commands',
  usage: '[inputs...]',
  takesExtra: true,
  completes: 'input',
  description: 'Update the flake, if its dev shells still build and run',
  details:
    'It computes the new lock, builds every dev shell that you use, and runs the checks of your launchers. ' +
    'Then it prints what changed and replaces flake.lock. Words after "--" go to Nix.',
  options: {
    preview: {
      long: '--preview',
      description: 'Download, build and print what would change, but keep flake.lock',
      excludes: ['--no-verify', '--commit'],
    },
    noVerify: { long: '--no-verify', description: 'Run plain "nix flake update"; the old lock is still saved' },
    commit: COMMIT_OPTION,
    json: JSON_OPTION,
    logFile: LOG_OPTION,
  },
  examples: ['ems u', 'ems u nixpkgs --preview', 'ems u --commit --log-file ~/ems.log'],
  async run(context) {
    const settings = await context.settings();
    const target = checkedTarget(context, settings);
    const request = { inputs: context.args, extra: context.extra };
    if (!context.options.dryRun) {
      return (await import('../updates/run.ts')).runUpdate(context.options, settings, request);
    }
    if (context.options.noVerify) verbose(() => 'Would build no dev shell and run no check');
    else if (isVerbose()) (await import('../updates/dry-run.ts')).describeVerification(settings);
    const { nixVersion } = await import('../nix/version.ts');
    const { updatePlan } = await import('../nix/update.ts');
    const mayAsk = request.inputs.length > 0 && isTrusted(settings) && !missingNix(target.nix);
    return updatePlan(target, mayAsk ? await nixVersion(target) : undefined, request);
  },
});
