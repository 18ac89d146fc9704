import { asJson, asScript, FORMATS, isFormat } from '../env/formats.ts';
import { developPlan, planFor } from '../launch/plan.ts';
import { chooseFor } from '../launch/start.ts';
import { didYouMean, type Exit, usageError } from '../system/errors.ts';
import { printJson, write } from '../system/output.ts';
import { printPlan } from '../system/plan.ts';
import { type Context, defineCommand } from './command.ts';
import { JSON_OPTION, START_OPTIONS } from './options.ts';

const OPTIONS = { ...START_OPTIONS, json: JSON_OPTION } as const;

export const env = defineCommand({
  name: 'env',
  group: 'In the dev shell',
  usage: '[format]',
  yields: true,
  completes: 'format',
  description: 'Print what the dev shell changes in your environment',
  details:
    'The format is "sh" (the default), "fish" or "direnv", which also names the files to watch. The hook runs, as for ' +
    'a launch. A launcher of yours named "env" takes its place.',
  options: OPTIONS,
  examples: ['eval "$(ems env)"', 'ems env fish | source', 'eval "$(ems --flake . env direnv)"', 'ems env --json'],
  run,
});

async function run(context: Context<typeof OPTIONS>): Promise<Exit> {
  const { args, options } = context;
  const [format = 'sh'] = args;
  if (!isFormat(format)) {
    throw usageError(
      `there is no format "${format}"`,
      `${didYouMean(format, FORMATS)}Choose one of: ${FORMATS.join(', ')}.`,
    );
  }
  if (options.json && args.length > 0)
    throw usageError(`--json and "${format}" contradict each other`, 'Give one of them.');

  const { PRINT_ENVIRONMENT, readChanges } = await import('../env/changes.ts');
  const choice = await chooseFor(context, PRINT_ENVIRONMENT);
  if (options.dryRun && choice.kind !== 'failed')
    return printPlan(developPlan(choice.target, { command: ['env'], args: [] }));
  // Also after a failure, so that direnv tries again once the flake is mended.
  if (format === 'direnv') await (await import('../env/direnv.ts')).printWatches(await context.settings(), choice);
  if (choice.kind === 'failed') return choice.exit;
  const result = await readChanges(planFor(choice, PRINT_ENVIRONMENT));
  if (result.kind === 'failed') return result.exit;
  if (options.json) printJson(asJson(result.changes));
  else write(1, asScript(result.changes, format));
  return 0;
}
