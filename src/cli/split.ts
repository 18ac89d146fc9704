import { type Command, usageOf } from '../commands/command.ts';
import { BUILT_IN } from '../commands/index.ts';
import { NIX_FLAGS, type OptionSpec, optionsOf, START_OPTIONS } from '../commands/options.ts';
import { didYouMean, type EmsError, usageError } from '../system/errors.ts';
import { findCommand } from './command-table.ts';

/** An option of ours, as it was given. */
export interface Flag {
  spec: OptionSpec;
  value?: string;
}

/** A command line, divided into the words for ems and those for its child. */
export interface Line {
  /** The command's name or alias, as typed. */
  word: string | undefined;
  flags: Flag[];
  /** The arguments that are for ems. */
  args: string[];
  /** The words that are for a child. They end the command line. */
  rest: string[];
}

type Syntax = Pick<Command, 'options' | 'usage' | 'passesOn' | 'passesNixFlagsOn' | 'takesExtra' | 'refuses'>;

/** All launchers take the same options, so the line can be split without the config. */
const ANY_LAUNCHER: Syntax = { options: START_OPTIONS, passesOn: true };

export const ALL_OPTIONS: readonly OptionSpec[] = [...new Set(BUILT_IN.flatMap(optionsOf))];

/** Sets the child's words aside before cac runs. cac would take Emacs's `-nw` for our `-n`, and refuse the rest. */
export function split(argv: readonly string[]): Line {
  const words = [...argv];
  const flags = takeFlags(words, ALL_OPTIONS);
  if (words[0] === '--') words.shift();
  else if (looksLikeOption(words[0])) throw unknownOption(words[0], ALL_OPTIONS);
  const word = words.shift();
  const syntax = findCommand(BUILT_IN, word);
  // As with sudo or env, all that follows the name of a launcher from the config is for its program.
  if (!syntax) return { word, flags, args: [], rest: words };
  const allowed = optionsAfter(syntax);

  const args: string[] = [];
  flags.push(...takeFlags(words, allowed));
  while (!syntax.passesOn && words[0] !== undefined && words[0] !== '--') {
    if (looksLikeOption(words[0])) throw unknownOption(words[0], allowed, word);
    args.push(...words.splice(0, 1));
    flags.push(...takeFlags(words, allowed));
  }
  if (words[0] === '--') words.shift();
  const hasChild = syntax.passesOn || syntax.takesExtra;
  return hasChild ? { word, flags, args, rest: words } : { word, flags, args: [...args, ...words], rest: [] };
}

/** The options that ems takes after a command's name. */
export function optionsAfter(command: Syntax): OptionSpec[] {
  const passedOn: readonly string[] = command.passesNixFlagsOn ? NIX_FLAGS : [];
  return optionsOf(command).filter(({ long }) => !passedOn.includes(long));
}

/** Refuses an option that stood before a command that does not take it, and options that contradict each other. */
export function checkFlags({ word, flags }: Line, command: Syntax = ANY_LAUNCHER): void {
  const allowed = optionsOf(command);
  const given = flags.map(({ spec }) => spec);
  const misplaced = given.find((spec) => !allowed.includes(spec));
  if (misplaced) throw unknownOption(misplaced.long, allowed, word);
  const refused = new Map(Object.entries(command.refuses ?? {}));
  for (const { long, excludes } of given) {
    if (refused.has(long))
      throw usageError(`"${word}" does not take ${long}: ${refused.get(long)}`, `Leave ${long} out.`);
    const other = given.find((spec) => excludes?.includes(spec.long));
    if (other) throw usageError(`${long} and ${other.long} contradict each other`, 'Give one of them.');
  }
}

/** Checks the arguments against the command's usage line. */
export function checkArguments(command: Command, args: readonly string[]): void {
  const { name, usage = '' } = command;
  const slots = usage.split(' ').filter(Boolean);
  const hint = `Usage: ${usageOf(command)}`;
  const missing = slots[args.length];
  if (missing?.startsWith('<')) throw usageError(`"${name}" needs ${missing}`, hint);
  if (!slots[0]?.startsWith('[') && looksLikeOption(args[0])) throw unknownOption(args[0], optionsOf(command), name);
  const surplus = args[slots.length];
  if (surplus !== undefined && !usage.endsWith('...]')) throw usageError(`unexpected argument "${surplus}"`, hint);
}

/** Takes our options from the front of `words`. */
function takeFlags(words: string[], specs: readonly OptionSpec[]): Flag[] {
  const flags: Flag[] = [];
  for (let found = match(words[0], specs); found.length > 0; found = match(words[0], specs)) {
    const attached = /^--[^=]*=(.*)$/s.exec(words.shift() ?? '')?.[1];
    for (const spec of found) {
      if (spec.value) flags.push({ spec, value: takeValue(spec, attached, words, specs) });
      else if (attached === undefined) flags.push({ spec });
      else throw usageError(`${spec.long} takes no value`, `Write just ${spec.long}.`);
    }
  }
  return flags;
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
  if (word.startsWith('--')) return specs.filter(({ long }) => long === word.split('=')[0]);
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
  const help = command === undefined ? '"ems --help" lists the options.' : `"ems ${command} --help" lists its options.`;
  return usageError(
    `unknown option "${name}"${command === undefined ? '' : ` for "${command}"`}`,
    `${suggestion}${help}\nTo give an option to Nix, list it under "nixArgs" in your config.`,
  );
}
