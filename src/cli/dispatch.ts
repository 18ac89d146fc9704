import { basename } from 'node:path';
import { version } from '../../package.json';
import { type Command, hasEffect, namesOf } from '../commands/command.ts';
import { help } from '../commands/help.ts';
import { GLOBAL_OPTIONS, type GlobalOptions } from '../commands/options.ts';
import { requireNearestFlake } from '../config/flake-dir.ts';
import { programName } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { targetFor } from '../config/target.ts';
import { didYouMean, type EmsError, type Exit, usageError } from '../system/errors.ts';
import { configureOutput, copyOutputTo, print } from '../system/output.ts';
import { expandPath, which } from '../system/paths.ts';
import { type Plan, shellLine } from '../system/plan.ts';
import { commandTable, findCommand, warnOfTakenNames } from './command-table.ts';
import { launchersForHelp, migrateFor, settingsFor } from './load-settings.ts';
import { type Invocation, parse } from './parse.ts';
import { checkArguments, checkFlags } from './split.ts';

/** The last `forwarded` arguments of a plan are the caller's own words, unchanged. */
export type Dispatched =
  { kind: 'ended'; exit: Exit } | { kind: 'plan'; plan: Plan; forwarded: number; isDryRun: boolean };

/** What other tools call our commands. */
const OTHER_NAMES = new Map(Object.entries({ gc: 'ems clean', status: 'ems doctor', version: 'ems --version' }));

/** Runs the command that `words` name. A link named `ems-<command>` supplies the first word. */
export async function dispatch(program: string, words: readonly string[]): Promise<Dispatched> {
  const linked = /^ems-(.+)$/.exec(basename(program))?.[1];
  const argv = linked === undefined ? words : [linked, ...words];
  if (argv[0] === '--complete') return ended(await (await import('./complete.ts')).complete(argv.slice(1)));
  const invocation = parse(argv);
  const { builtIn, line, options } = invocation;
  const { word } = line;
  if (word !== undefined) checkFlags(line, builtIn);
  configureOutput(options);
  if (options.version) return ended(printVersion());
  if (options.bashCompletions) return ended(await (await import('./complete.ts')).printWordList(word, options));
  if (options.help || word === undefined) return ended(await showHelp(word, options));
  // The config may give a built-in launcher another program, and with it other arguments.
  if (builtIn && !builtIn.launcher) checkArguments(builtIn, invocation.args);
  builtIn?.checkLine?.(invocation);
  if (builtIn === help) return ended(await showHelp(invocation.args[0], options));
  if (options.nearest && hasEffect(GLOBAL_OPTIONS.nearest, builtIn ?? {})) requireNearestFlake();
  if (options.logFile && !options.dryRun) copyOutputTo(expandPath(options.logFile));

  let settings: Settings | undefined;
  try {
    settings = await settingsFor(invocation);
    return await run(invocation, settings);
  } catch (error) {
    if (builtIn && !('lastGood' in builtIn.options)) throw error;
    const { offerLastGood } = await import('./offer-last-good.ts');
    const fallback = await offerLastGood(error, invocation, settings);
    return run({ ...invocation, options: { ...options, lastGood: true } }, fallback);
  }
}

async function run(invocation: Invocation, settings: Settings): Promise<Dispatched> {
  const { builtIn, line, word, args, extra, options } = invocation;
  const table = commandTable(settings.launchers);
  const command = findCommand(table, word);
  if (!command) throw unknownCommand(table, word);
  if (builtIn) warnOfTakenNames(settings.launchers, [{ ...builtIn, name: word, aliases: [] }]);
  if (command.launcher) checkArguments(command, args);
  const target = targetFor(settings, command.launcher);
  await migrateFor(command, target, options);
  const outcome = await invocation.run(() => command.run?.({ word, args, extra, options, settings, target }) ?? 0);
  if (typeof outcome !== 'object') return ended(outcome);
  return { kind: 'plan', plan: outcome, forwarded: line.rest.length, isDryRun: options.dryRun ?? false };
}

function printVersion(): Exit {
  print(`ems version ${version}`);
  return 0;
}

async function showHelp(word: string | undefined, options: GlobalOptions): Promise<Exit> {
  const { printHelp } = await import('./help.ts');
  const launchers = await launchersForHelp(options);
  const table = commandTable(launchers);
  const command = findCommand(table, word);
  if (word !== undefined && !command) throw unknownCommand(table, word);
  warnOfTakenNames(launchers, table);
  printHelp(table, command);
  return 0;
}

function unknownCommand(table: readonly Command[], word: string): EmsError {
  const isProgram = which(word) || table.some(({ launcher }) => launcher && programName(launcher.run) === word);
  const meant = OTHER_NAMES.get(word) ?? (isProgram && shellLine(['ems', 'x', word]));
  const suggestion = meant ? `Did you mean "${meant}"? ` : didYouMean(word, table.flatMap(namesOf));
  return usageError(`unknown command "${word}"`, `${suggestion}"ems --help" lists the commands.`);
}

function ended(exit: Exit): Dispatched {
  return { kind: 'ended', exit };
}
