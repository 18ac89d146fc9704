import type { Options } from '../commands/context.ts';
import { didYouMean, type EmsError, usageError } from '../system/errors.ts';
import { type CommandSpec, FIXED_COMMANDS } from './fixed-commands.ts';
import { GLOBAL_OPTIONS, type OptionSpec, optionsOf, START_OPTIONS } from './options.ts';
import { findCommand, usageOf } from './table.ts';

export interface Invocation {
  /** The command's name or alias, as typed. */
  word: string | undefined;
  options: Options;
  args: string[];
  extra: string[];
}

type Syntax = Pick<CommandSpec, 'options' | 'passesOn' | 'takesExtra'>;

/** Which launchers exist depends on the config, and so on the options; but all of them read their words alike. */
const ANY_LAUNCHER: Syntax = { options: START_OPTIONS, passesOn: true };
export const ALL_OPTIONS: readonly OptionSpec[] = [
  ...GLOBAL_OPTIONS,
  ...START_OPTIONS,
  ...FIXED_COMMANDS.flatMap((command) => command.options),
];

/**
 * Splits the words into ours and the child's. cac's parser cannot: it turns `1.10` into a number, swallows `false`,
 * and takes Emacs's `-nw` for our `-n`.
 */
export function parse(argv: readonly string[], launcher: Syntax = ANY_LAUNCHER): Invocation {
  const words = [...argv];
  const options: Options = { verbose: 0 };
  const early = takeOptions(words, ALL_OPTIONS, options);
  if (words[0] === '--') words.shift();
  else if (looksLikeOption(words[0])) throw unknownOption(words[0], ALL_OPTIONS);
  const word = words.shift();
  const syntax = findCommand(FIXED_COMMANDS, word) ?? launcher;
  const allowed = optionsOf(syntax);
  const misplaced = early.find(({ key }) => !allowed.some((option) => option.key === key));
  if (misplaced && word !== undefined) throw unknownOption(misplaced.long, allowed, word);

  const args: string[] = [];
  for (takeOptions(words, allowed, options); !syntax.passesOn; takeOptions(words, allowed, options)) {
    const [next] = words;
    if (next === undefined || next === '--') break;
    if (looksLikeOption(next)) throw unknownOption(next, allowed, word);
    args.push(...words.splice(0, 1));
  }
  checkContradictions(allowed.filter(({ key }) => options[key]));
  if (words[0] === '--') words.shift();
  return syntax.takesExtra
    ? { word, options, args, extra: words }
    : { word, options, args: [...args, ...words], extra: [] };
}

/** Holds the arguments to the command's usage line. */
export function checkArguments(spec: CommandSpec, args: readonly string[]): void {
  const { name, usage } = spec;
  const slots = usage.split(' ').filter(Boolean);
  const hint = `Usage: ${usageOf(spec)}`;
  const missing = slots[args.length];
  if (missing?.startsWith('<')) throw usageError(`"${name}" needs ${missing}`, hint);
  if (slots[0]?.startsWith('<') && looksLikeOption(args[0])) throw unknownOption(args[0], optionsOf(spec), name);
  const surplus = args[slots.length];
  if (surplus !== undefined && !usage.endsWith('...]')) throw usageError(`unexpected argument "${surplus}"`, hint);
}

function checkContradictions(given: readonly OptionSpec[]): void {
  for (const { long, excludes } of given) {
    const other = given.find(({ key }) => excludes?.includes(key));
    if (other) throw usageError(`${long} and ${other.long} contradict each other`, 'Give one of them.');
  }
}

/** Moves our options from the front of `words` into `options`, and returns them. */
function takeOptions(words: string[], specs: readonly OptionSpec[], options: Options): OptionSpec[] {
  const taken: OptionSpec[] = [];
  for (let found = match(words[0], specs); found.length > 0; found = match(words[0], specs)) {
    const attached = /^--[^=]*=(.*)$/s.exec(words.shift() ?? '')?.[1];
    for (const spec of found) {
      if (!spec.value && attached !== undefined)
        throw usageError(`${spec.long} takes no value`, `Write just ${spec.long}.`);
      const value = spec.value ? takeValue(spec, attached, words, specs) : true;
      Object.assign(options, { [spec.key]: spec.key === 'verbose' ? options.verbose + 1 : value });
    }
    taken.push(...found);
  }
  return taken;
}

function takeValue(
  spec: OptionSpec,
  attached: string | undefined,
  words: string[],
  specs: readonly OptionSpec[],
): string {
  const nextIsOurs = words[0] === '--' || match(words[0], specs).length > 0;
  const value = attached ?? (nextIsOurs ? undefined : words.shift());
  if (!value) throw usageError(`${spec.long} needs a value`, `Write ${spec.long} <${spec.value}>.`);
  return value;
}

/** The options that a word stands for. A cluster is ours only as a whole: `-nv` is, `-nw` and `-daemon` are not. */
function match(word: string | undefined, specs: readonly OptionSpec[]): OptionSpec[] {
  if (!looksLikeOption(word)) return [];
  if (word.startsWith('--')) return specs.filter(({ long }) => long === word.split('=')[0]).slice(0, 1);
  const letters = [...word.slice(1)];
  const found = letters.flatMap((letter) => specs.find(({ short }) => short === `-${letter}`) ?? []);
  return found.length === letters.length && !found.slice(0, -1).some(({ value }) => value) ? found : [];
}

function looksLikeOption(word: string | undefined): word is `-${string}` {
  return word !== undefined && word.length > 1 && word.startsWith('-');
}

function unknownOption(word: string, specs: readonly OptionSpec[], command?: string): EmsError {
  const [name = word] = word.split('=');
  const suggestion = didYouMean(
    name,
    specs.map(({ long }) => long),
  );
  return command === undefined
    ? usageError(`unknown option "${name}"`, `${suggestion}"ems --help" lists the options.`)
    : usageError(
        `unknown option "${name}" for "${command}"`,
        `${suggestion}"ems ${command} --help" lists its options.`,
      );
}
