import { type CAC, type Command as CacCommand, cac } from 'cac';
import type { Command } from '../commands/command.ts';
import { BUILT_IN } from '../commands/index.ts';
import {
  GLOBAL_OPTIONS,
  NIX_OPTIONS,
  type OptionSpecs,
  START_OPTIONS,
  type StartOptions,
  signature,
} from '../commands/options.ts';
import { type Line, split } from './split.ts';

// cac makes a number of "1.10", and gives "<", "[" and "!" in a name a meaning. This prefix keeps a word as text.
const TEXT = 'text:';

type Parsed = Readonly<Record<string, unknown>>;

export interface Invocation {
  /** Undefined if no built-in command has that name or alias. It may then be a launcher. */
  builtIn: Command | undefined;
  line: Line;
  word: string;
  args: readonly string[];
  /** The words after `--`, for a command that keeps them apart. */
  extra: readonly string[];
  options: StartOptions & { logFile?: string };
  /** Has cac run `action` as the command that it has matched. */
  run: <T>(action: () => T) => T;
}

/** A cac that holds the commands, with their aliases and options. */
export function makeCli(commands: readonly Command[]): { cli: CAC; entries: Map<Command, CacCommand> } {
  const cli = cac('ems');
  declare(cli.globalCommand, GLOBAL_OPTIONS);
  const entries = new Map<Command, CacCommand>();
  for (const command of commands) {
    const entry = cli.command(`${asText(command.name)} [...args]`, command.description);
    for (const alias of command.aliases ?? []) entry.alias(asText(alias));
    declare(entry, command.options);
    entries.set(command, entry);
  }
  return { cli, entries };
}

/** Sets the child's words aside, and has cac parse those that are for ems. It needs no config. */
export function parse(argv: readonly string[]): Invocation {
  const line = split(argv);
  const { word = '', flags, args: own, rest } = line;
  const { cli, entries } = makeCli(BUILT_IN);
  declare(cli.command('[...launcher]'), START_OPTIONS);
  const optionWords = flags.map(({ spec, value }) =>
    value === undefined ? spec.long : `${spec.long}=${asText(value)}`,
  );
  const parsed = cli.parse(['node', 'ems', ...[word, ...own].map(asText), ...optionWords], { run: false });
  const builtIn = BUILT_IN.find((candidate) => entries.get(candidate) === cli.matchedCommand);
  return {
    builtIn,
    line,
    word,
    args: !builtIn || builtIn.passesOn ? rest : parsed.args.map(fromText),
    extra: builtIn?.takesExtra ? rest : [],
    options: {
      ...valuesOf({ ...GLOBAL_OPTIONS, ...(builtIn?.options ?? START_OPTIONS) }, parsed.options),
      verbose: timesGiven(parsed.options.verbose),
      nixFlags: Object.entries(NIX_OPTIONS).flatMap(([key, { long }]) => (parsed.options[key] ? long : [])),
    },
    run: (action) => {
      cli.matchedCommand?.action(action);
      return cli.runMatchedCommand();
    },
  };
}

export function declare(entry: CacCommand, specs: OptionSpecs): void {
  for (const spec of Object.values(specs)) entry.option(signature(spec), spec.description);
}

/** cac turns --no-cache into `cache: false`, and a repeated option into a list. The last value wins. */
function valuesOf(specs: OptionSpecs, parsed: Parsed): Record<string, string | true> {
  const values = Object.keys(specs).flatMap((key): [string, string | true][] => {
    const negated = /^no([A-Z].*)/.exec(key)?.[1]?.toLowerCase();
    const value = negated ? parsed[negated] === false : [parsed[key]].flat().at(-1);
    if (!value) return [];
    return [[key, typeof value === 'string' ? fromText(value) : true]];
  });
  return Object.fromEntries(values);
}

function timesGiven(value: unknown): number {
  return [value ?? []].flat().length;
}

function asText(word: string): string {
  return TEXT + encodeURIComponent(word);
}

function fromText(word: string): string {
  return decodeURIComponent(word.slice(TEXT.length));
}
