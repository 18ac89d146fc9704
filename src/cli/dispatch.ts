import { basename } from 'node:path';
import { version } from '../../package.json';
import type { Options } from '../commands/context.ts';
import { didYouMean, type Exit, usageError } from '../system/errors.ts';
import { configureOutput, copyOutputTo, print } from '../system/output.ts';
import { expandPath } from '../system/paths.ts';
import { type CommandSpec, FIXED_COMMANDS } from './fixed-commands.ts';
import { availableCommands, settingsLoader } from './load.ts';
import { checkArguments, parse } from './parse.ts';
import { commandTable, findCommand, namesOf } from './table.ts';

/** Runs the command that the words, or the name `ems-<command>` of the program, ask for. */
export async function dispatch(program: string, words: readonly string[]): Promise<Exit> {
  const linked = /^ems-(.+)$/.exec(basename(program))?.[1];
  const argv = linked === undefined ? words : [linked, ...words];
  if (argv[0] === '--complete') return (await import('./complete.ts')).complete(argv.slice(1));
  const { word, options } = parse(argv);
  configureOutput(options);
  if (options.version) {
    print(`ems version ${version}`);
    return 0;
  }
  if (options.bashCompletions) return (await import('./complete.ts')).printWordList(word, options);
  if (options.help || word === undefined) return help(word, options);

  if (options.logFile && !options.dryRun) copyOutputTo(expandPath(options.logFile));
  const settings = settingsLoader(options);
  const spec = findCommand(FIXED_COMMANDS, word) ?? requireCommand(commandTable((await settings()).launchers), word);
  const { args, extra } = parse(argv, spec);
  checkArguments(spec, args);
  const { command } = await spec.load();
  return command({ word, args, extra, options, settings });
}

async function help(word: string | undefined, options: Options): Promise<Exit> {
  const { printHelp } = await import('./help.ts');
  const table = await availableCommands(settingsLoader(options));
  printHelp(table, word === undefined ? undefined : requireCommand(table, word));
  return 0;
}

function requireCommand(table: readonly CommandSpec[], word: string): CommandSpec {
  const spec = findCommand(table, word);
  if (spec) return spec;
  const suggestion = didYouMean(word, table.flatMap(namesOf));
  throw usageError(`unknown command "${word}"`, `${suggestion}"ems --help" lists the commands.`);
}
