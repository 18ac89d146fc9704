import { hasLastGood } from '../cache/which-shell.ts';
import { direnvArgs, FAIL_LOAD, loadLastGood, narrowForDirenv } from '../env/direnv.ts';
import { asFish, asJson, FORMATS, type Format, isFormat } from '../env/formats.ts';
import { dryRunPlan, environmentPlan } from '../launch/plan.ts';
import { chooseFor, hookDirFor } from '../launch/start.ts';
import { didYouMean, type Exit, usageError } from '../system/errors.ts';
import { printJson, say, write } from '../system/output.ts';
import { type Plan, printPlan } from '../system/plan.ts';
import { type Context, defineCommand } from './command.ts';
import { JSON_OPTION, START_OPTIONS, type StartOptions } from './options.ts';

const OPTIONS = { ...START_OPTIONS, json: JSON_OPTION } as const;

export const env = defineCommand({
  name: 'env',
  group: 'In the dev shell',
  usage: '[format]',
  completes: 'format',
  description: 'Print what the dev shell changes in your environment',
  details:
    'The format is "sh" (the default), "fish" or "direnv", which also names the files to watch. The hook runs, as for ' +
    'a launch.',
  options: OPTIONS,
  examples: ['eval "$(ems env)"', 'ems env fish | source', 'eval "$(ems --flake . env direnv)"', 'ems env --json'],
  recovery: ({ args, options }, hasLastGood) => (args[0] === 'direnv' ? onFailure(options, hasLastGood) : undefined),
  run,
});

async function run(context: Context<typeof OPTIONS>): Promise<Exit | Plan> {
  const { options, settings } = context;
  const format = formatOf(context);
  const start = { command: [], args: [], hookDir: hookDirFor(context) };
  const choice = await chooseFor(context, start, { fallsBack: format === 'direnv' });
  if (options.dryRun) return printPlan(dryRunPlan(choice.target, { ...start, command: ['env'] }));
  if (format === 'direnv') {
    await narrowForDirenv(choice);
    const recovery = onFailure(options, choice.kind !== 'plain' || hasLastGood(choice.target));
    return environmentPlan(choice, start.hookDir, ['direnv', ...direnvArgs(settings, choice, recovery)]);
  }
  if (format === 'sh' && !options.json) return environmentPlan(choice, start.hookDir, ['sh']);

  if (choice.kind === 'plain' && choice.notice) say(choice.notice);
  const { capture } = await import('../system/child.ts');
  const { exit, stdout } = await capture(environmentPlan(choice, start.hookDir, ['raw']));
  if (exit === 0 && options.json) printJson(asJson(stdout));
  else if (exit === 0) write(1, asFish(stdout));
  return exit;
}

function formatOf({ args, options }: Context<typeof OPTIONS>): Format {
  const [format = 'sh'] = args;
  if (!isFormat(format)) {
    const hint = `${didYouMean(format, FORMATS)}Choose one of: ${FORMATS.join(', ')}.`;
    throw usageError(`there is no format "${format}"`, hint);
  }
  if (options.json && args.length > 0) {
    throw usageError(`--json and "${format}" contradict each other`, 'Give one of them.');
  }
  return format;
}

/** What direnv is to do if the shell does not load. */
function onFailure(options: StartOptions, hasLastGood: boolean): string {
  return hasLastGood && !options.lastGood ? loadLastGood(options) : FAIL_LOAD;
}
