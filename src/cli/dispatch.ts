import { basename } from 'node:path';
import { version } from '../../package.json';
import { type Command, namesOf, type SettingsLoader } from '../commands/command.ts';
import { help } from '../commands/help.ts';
import { COMMANDS } from '../commands/index.ts';
import { type GlobalOptions, START_OPTIONS } from '../commands/options.ts';
import { programName } from '../config/launchers.ts';
import { didYouMean, type EmsError, type Exit, usageError } from '../system/errors.ts';
import { configureOutput, copyOutputTo, print } from '../system/output.ts';
import { expandPath, which } from '../system/paths.ts';
import { type Plan, shellLine } from '../system/plan.ts';
import { commandTable, findCommand, RESERVED } from './command-table.ts';
import { availableCommands, isLauncher, settingsLoader, withMigration } from './load-settings.ts';
import { parse } from './parse.ts';
import { checkArguments, checkFlags, split } from './split.ts';

/** The last `passed` arguments of a plan are the caller's own words, unchanged. */
export type Result = { kind: 'ended'; exit: Exit } | { kind: 'plan'; plan: Plan; passed: number; isDryRun: boolean };

/** What other tools call our commands. */
const OTHER_NAMES = new Map(Object.entries({ gc: 'ems clean', status: 'ems doctor', version: 'ems --version' }));

/** Runs the command that `words` name. A link named `ems-<command>` supplies the first word. */
export async function dispatch(program: string, words: readonly string[]): Promise<Result> {
  const linked = /^ems-(.+)$/.exec(basename(program))?.[1];
  const argv = linked === undefined ? words : [linked, ...words];
  if (argv[0] === '--complete') return ended(await (await import('./complete.ts')).complete(argv.slice(1)));
  const builtIn = await builtInCommands(argv);
  const line = split(argv, builtIn);
  const { word } = line;
  const command = findCommand(builtIn, word);
  // The options choose the config, and the config defines the launchers. So the options are parsed once without them.
  const early = parse(line, command ? [command] : []);
  const { options } = early;
  if (word !== undefined) checkFlags(line, command);
  configureOutput(options);
  if (options.version) return ended(printVersion());
  if (options.bashCompletions) return ended(await (await import('./complete.ts')).printWordList(word, options));
  if (options.help || word === undefined) return ended(await showHelp(word, options));
  if (command === help) {
    checkArguments(help, early.args);
    return ended(await showHelp(early.args[0], options));
  }

  if (options.logFile && !options.dryRun) copyOutputTo(expandPath(options.logFile));
  const settings = settingsLoader(options, word);
  if (command && !command.launcherMayOverride && !('lastGood' in command.options)) return run(argv, builtIn, settings);
  try {
    return await run(argv, commandTable((await settings()).launchers), settings);
  } catch (error) {
    const { offerLastGood } = await import('./offer-last-good.ts');
    const lastGood = line.flags.some(({ spec }) => spec === START_OPTIONS.lastGood);
    const wayOut = await offerLastGood(error, { ...early, options: { ...options, lastGood } }, settings);
    return run(argv, commandTable(wayOut.launchers), async () => wayOut, { lastGood: true });
  }
}

async function run(
  argv: readonly string[],
  table: readonly Command[],
  settings: SettingsLoader,
  forced: { lastGood?: true } = {},
): Promise<Result> {
  const line = split(argv, table);
  const invocation = parse(line, table);
  const { command, args, options } = invocation;
  if (!command) throw unknownCommand(table, line.word ?? '');
  checkFlags(line, command);
  checkArguments(command, args);
  Object.assign(options, forced);
  const outcome = await invocation.run(withMigration(settings, invocation));
  if (typeof outcome !== 'object') return ended(outcome);
  return { kind: 'plan', plan: outcome, passed: line.rest.length, isDryRun: options.dryRun ?? false };
}

/** A user's launcher may shadow a command such as "list". If it does, the arguments are its own. */
async function builtInCommands(argv: readonly string[]): Promise<readonly Command[]> {
  const line = split(argv, RESERVED);
  const command = findCommand(COMMANDS, line.word);
  return command?.launcherMayOverride && (await isLauncher(command.name, parse(line, []).options))
    ? RESERVED
    : COMMANDS;
}

function printVersion(): Exit {
  print(`ems version ${version}`);
  return 0;
}

async function showHelp(word: string | undefined, options: GlobalOptions): Promise<Exit> {
  const { printHelp } = await import('./help.ts');
  const table = await availableCommands(settingsLoader(options));
  const command = findCommand(table, word);
  if (word !== undefined && !command) throw unknownCommand(table, word);
  printHelp(table, command);
  return 0;
}

function unknownCommand(table: readonly Command[], word: string): EmsError {
  const isProgram = which(word) || table.some(({ launcher }) => launcher && programName(launcher.run) === word);
  const meant = OTHER_NAMES.get(word) ?? (isProgram && shellLine(['ems', 'x', word]));
  const suggestion = meant ? `Did you mean "${meant}"? ` : didYouMean(word, table.flatMap(namesOf));
  return usageError(`unknown command "${word}"`, `${suggestion}"ems --help" lists the commands.`);
}

function ended(exit: Exit): Result {
  return { kind: 'ended', exit };
}
