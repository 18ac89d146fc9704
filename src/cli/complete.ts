import { type Command, hasEffect, namesOf } from '../commands/command.ts';
import { SHELLS } from '../commands/completions.ts';
import { type GlobalOptions, type OptionSpec, START_OPTIONS } from '../commands/options.ts';
import { loadSettings } from '../config/load.ts';
import { select } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import { usedTargets, valuesInEffect } from '../config/target.ts';
import { FORMATS } from '../env/formats.ts';
import { listGenerations, SOURCES } from '../locks/history.ts';
import { readInputs, readLock } from '../nix/lockfile.ts';
import { print, TOPICS } from '../system/output.ts';
import { formatDate, printable } from '../system/text.ts';
import { commandTable, findCommand } from './command-table.ts';
import { launchersForHelp } from './load-settings.ts';
import { parse } from './parse.ts';
import { ALL_OPTIONS, optionsAfter } from './split.ts';

type Offer = readonly [word: string, description?: string];
type Kind = NonNullable<Command['completes'] | OptionSpec['value']>;

/** The completions for each kind of word. One that starts with a colon is left to the user's shell. None starts Nix. */
const OFFERS: Readonly<Record<Kind, readonly Offer[] | ((settings: Settings) => Offer[])>> = {
  file: [[':files']],
  dir: [[':dirs']],
  program: [[':programs']],
  topic: [...TOPICS, 'all'].map((topic) => [topic]),
  days: [],
  command: ({ launchers }) => commandOffers(commandTable(launchers)),
  format: FORMATS.map((format) => [format]),
  script: SHELLS.map((shell) => [shell]),
  name: (settings) => usedTargets(settings).map(({ shell }) => [shell]),
  input: (settings) =>
    [...readInputs(readLock(select(settings).flake.value))].flatMap(([name, pin]): Offer[] =>
      'follows' in pin ? [] : [[name]],
    ),
  generation: (settings) =>
    listGenerations(select(settings).flake.value).map(({ number, date, source }) => [
      `${number}`,
      `${formatDate(date)} ${SOURCES[source]}`,
    ]),
  key: (settings) =>
    [...Object.keys(valuesInEffect(settings)), ...settings.launchers.map(({ name }) => `commands.${name}`)].map(
      (key) => [key],
    ),
};

/** Prints one completion a line, for the scripts in completions/. The last of `words` is the one to complete. */
export async function complete(words: readonly string[]): Promise<0> {
  const offers = await offersFor(words.slice(0, -1), words.at(-1) ?? '');
  for (const [word, description = ''] of offers) {
    if (!/\p{Cc}/u.test(word)) print(word.startsWith(':') ? word : `${word}\t${printable(description)}`);
  }
  return 0;
}

/** Prints the same list as the original ems: each command followed by its aliases, then the options. */
export async function printWordList(word: string | undefined, options: GlobalOptions): Promise<0> {
  const table = commandTable(await launchersForHelp(options));
  const spec = findCommand(table, word);
  const commands = spec ? [] : table.flatMap(namesOf);
  const flags = optionsToOffer(spec).flatMap(({ short, long, value }) => [
    ...(short ? [short] : []),
    value ? `${long}=` : long,
  ]);
  print([...commands, ...flags].join('\n'));
  return 0;
}

async function offersFor(before: readonly string[], current: string): Promise<readonly Offer[]> {
  const pending = ALL_OPTIONS.find(
    ({ short, long, value }) => value && [short ?? long, long].includes(before.at(-1) ?? ''),
  );
  const complete = pending ? before.slice(0, -1) : before;
  const { builtIn, args, line, options } = parse(complete);
  const { word } = line;
  const table = commandTable(await launchersForHelp(options));
  const spec = findCommand(table, word);
  const isOurs = word === undefined || (builtIn && !before.includes('--') && !(builtIn.passesOn && args.length > 0));
  const offersOf = async (kind: Kind | undefined): Promise<readonly Offer[]> => {
    const offers = kind ? OFFERS[kind] : [];
    return typeof offers === 'function' ? offers(await loadSettings(options, 'skip')) : offers;
  };
  if (isOurs && pending) return offersOf(pending.value);
  if (isOurs && current.startsWith('-')) {
    const useful = optionsToOffer(spec).filter((option) => hasEffect(option, spec ?? {}));
    return useful.map(({ long, description }) => [long, description]);
  }
  if (word === undefined) return commandOffers(table);
  if (args.length > 0 && !spec?.usage?.endsWith('...]')) return [];
  return offersOf(spec?.completes === 'program' && args.length > 0 ? 'file' : spec?.completes);
}

/** With no command, these are the options that are worth offering before one. */
function optionsToOffer(command: Command | undefined): OptionSpec[] {
  return optionsAfter(command ?? { options: START_OPTIONS });
}

function commandOffers(table: readonly Command[]): Offer[] {
  return table.flatMap((command) => namesOf(command).map((name): Offer => [name, command.description]));
}
