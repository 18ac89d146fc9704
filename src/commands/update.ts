import { missingNix } from '../advice/nix.ts';
import { checkTarget } from '../config/check-target.ts';
import { findArg } from '../nix/args.ts';
import { usageError } from '../system/errors.ts';
import { isVerbose, verbose } from '../system/output.ts';
import { defineCommand } from './command.ts';
import { COMMIT_OPTION, JSON_OPTION, LOG_OPTION } from './options.ts';

export const update = defineCommand({
  name: 'update',
  aliases: ['u'],
  group: 'Commands',
  usage: '[inputs...]',
  takesExtra: true,
  config: () => 'ask on a terminal',
  completes: 'input',
  description: 'Update the flake, if its dev shells still build and run',
  details:
    'It computes the new lock, builds every dev shell that you use, and runs its hook and the checks of your launchers. ' +
    'Then it prints what changed and replaces flake.lock. Words after "--" go to Nix.',
  options: {
    preview: {
      long: '--preview',
      description: 'Download, build and print what would change, but run no hook and keep flake.lock',
      excludes: ['--no-verify', '--commit'],
    },
    noVerify: { long: '--no-verify', description: 'Run plain "nix flake update"; the old lock is still saved' },
    commit: COMMIT_OPTION,
    json: JSON_OPTION,
    logFile: LOG_OPTION,
  },
  examples: ['ems u', 'ems u nixpkgs --preview', 'ems u --commit --log-file ~/ems.log'],
  checkLine: ({ extra, options }) => checkWordsForNix(extra, options.noVerify ?? false),
  async run(context) {
    const { settings, target } = context;
    checkTarget(context);
    const request = { inputs: context.args, extra: context.extra };
    if (!context.options.dryRun) {
      return (await import('../updates/update.ts')).runUpdate(context.options, settings, request);
    }
    if (context.options.noVerify) verbose(() => 'Would build no dev shell and run no check');
    else if (isVerbose()) (await import('../updates/dry-run.ts')).describeVerification(settings);
    const { nixVersion } = await import('../nix/version.ts');
    const { updatePlan } = await import('../nix/update.ts');
    const mayAsk = request.inputs.length > 0 && target.isTrusted && !missingNix(target.nix);
    return updatePlan(target, mayAsk ? await nixVersion(target) : undefined, request);
  },
});

/** With these words, Nix would write another file than the lock in the copy of the flake, or none. */
function checkWordsForNix(words: readonly string[], isPlain: boolean): void {
  if (findArg(words, ['--flake']))
    throw usageError(
      '--flake after "--" would make Nix update a flake that ems knows nothing of',
      'Put it before "--".',
    );
  const word = isPlain ? undefined : findArg(words, ['--output-lock-file', '--no-write-lock-file']);
  if (word === undefined) return;
  throw usageError(
    `ems cannot verify an update with ${word}`,
    'To keep flake.lock, use --preview in its place. To run plain Nix with it, use --no-verify.',
  );
}
