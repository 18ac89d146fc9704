import { basename } from 'node:path';
import { version } from '../../package.json';
import { type Command, namesOf, type SettingsLoader } from '../commands/command.ts';
import { help } from '../commands/help.ts';
import { COMMANDS } from '../commands/index.ts';
import type { GlobalOptions } from '../commands/options.ts';
import { type Launcher, programName } from '../config/launchers.ts';
import { didYouMean, type EmsError, type Exit, usageError } from '../system/errors.ts';
import { configureOutput, copyOutputTo, print } from '../system/output.ts';
import { expandPath, which } from '../system/paths.ts';
import { type Plan, shellLine } from '../system/plan.ts';
import { commandTable, findCommand, RESERVED } from './command-table.ts';
import { availableCommands, isLauncher, settingsLoader, withMigration, withNotice } from './load-settings.ts';
import { type Invocation, parse } from './parse.ts';
import { checkArguments, checkFlags } from './split.ts';

/** The last `forwarded` arguments of a plan are the caller's own words, unchanged. */
export type Dispatched =
  { kind: 'ended'; exit: Exit } | { kind: 'plan'; plan: Plan; forwarded: number; isDryRun: boolean };

type Resolved = Invocation & { command: Command };

/** What other tools call our commands. */
const OTHER_NAMES = new Map(Object.entries({ gc: 'ems clean', status: 'ems doctor', version: 'ems --version' }));

/** Runs the command that `words` name. A link named `ems-<command>` supplies the first word. */
export async function dispatch(program: string, words: readonly string[]): Promise<Dispatched> {
  const linked = /^ems-(.+)$/.exec(basename(program))?.[1];
  const argv = linked === undefined ? words : [linked, ...words];
  if (argv[0] === '--complete') return ended(await (await import('./complete.ts')).complete(argv.slice(1)));
  const invocation = await readBeforeConfig(argv);
  const { command, line, options } = invocation;
  const { word } = line;
  if (word !== undefined) checkFlags(line, command);
  configureOutput(options);
  if (options.version) return ended(printVersion());
  if (options.bashCompletions) return ended(await (await import('./complete.ts')).printWordList(word, options));
  if (options.help || word === undefined) return ended(await showHelp(word, options));
  if (command === help) {
    checkArguments(help, invocation.args);
    return ended(await showHelp(invocation.args[0], options));
  }

  if (options.logFile && !options.dryRun) copyOutputTo(expandPath(options.logFile));
  const settings = settingsLoader(options, word);
  if (command && !command.launcherMayOverride && !('lastGood' in command.options))
    return run({ ...invocation, command }, settings);
  try {
    return await run(withLaunchers(argv, invocation, (await settings()).launchers), settings);
  } catch (error) {
    const { offerLastGood } = await import('./offer-last-good.ts');
    const wayOut = await offerLastGood(error, invocation, settings);
    const again = withLaunchers(argv, invocation, wayOut.launchers);
    Object.assign(again.options, { lastGood: true });
    return run(again, async () => wayOut);
  }
}

/** The options choose the config, and the config defines the launchers. So the line is read without them. */
async function readBeforeConfig(argv: readonly string[]): Promise<Invocation> {
  const invocation = parse(argv, RESERVED);
  const command = findCommand(COMMANDS, invocation.word);
  // A user's launcher may take the name of a command such as "list". If none does, the arguments are for ems.
  const isBuiltIn = command?.launcherMayOverride && !(await isLauncher(command.name, invocation.options));
  return isBuiltIn ? parse(argv, COMMANDS) : invocation;
}

/** Finds the command now that the launchers are known. The line is read again only if it would be split differently. */
function withLaunchers(argv: readonly string[], invocation: Invocation, launchers: readonly Launcher[]): Resolved {
  const table = commandTable(launchers);
  const command = findCommand(table, invocation.word);
  if (!command) throw unknownCommand(table, invocation.word);
  const wasReadRight = invocation.command
    ? invocation.command === command
    : command.launcher && (command.passesOn || invocation.args.length === 0);
  if (wasReadRight) return { ...invocation, command };
  const again = parse(argv, table);
  checkFlags(again.line, command);
  return { ...again, command };
}

async function run(invocation: Resolved, settings: SettingsLoader): Promise<Dispatched> {
  const { command, line, args, options } = invocation;
  checkArguments(command, args);
  const outcome = await invocation.run(command, withNotice(withMigration(settings, invocation), invocation));
  if (typeof outcome !== 'object') return ended(outcome);
  return { kind: 'plan', plan: outcome, forwarded: line.rest.length, isDryRun: options.dryRun ?? false };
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

function ended(exit: Exit): Dispatched {
  return { kind: 'ended', exit };
}
