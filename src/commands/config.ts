import type { Launcher } from '../config/launchers.ts';
import { describeOrigin } from '../config/origin.ts';
import type { Settings } from '../config/settings.ts';
import type { ConfigSource } from '../config/sources.ts';
import { targetFor, valuesInEffect } from '../config/target.ts';
import { foldKey } from '../config/validate.ts';
import { didYouMean, type Exit, usageError } from '../system/errors.ts';
import { isObject } from '../system/json.ts';
import { print, printJson } from '../system/output.ts';
import { columns, printable } from '../system/text.ts';
import { type Context, defineCommand } from './command.ts';
import { JSON_OPTION } from './options.ts';

type Entry = [key: string, setting: { value: unknown; origin: string }];

const OPTIONS = { json: JSON_OPTION } as const;

export const config = defineCommand({
  name: 'config',
  group: 'Setting up',
  usage: '[key]',
  completes: 'key',
  description: 'Show the settings and where they came from',
  details: 'It also shows the values of an untrusted JSON or YAML project file, and marks them.',
  options: OPTIONS,
  config: () => 'show',
  ignores: ['--dry-run'],
  examples: ['ems config', 'ems config commands.run.run'],
  run,
});

function run({ args: [key], options, settings }: Context<typeof OPTIONS>): Exit {
  const launchers = settings.launchers.map((launcher): Entry => [launcher.name, describe(settings, launcher)]);
  const entries = [
    ...Object.entries(valuesInEffect(settings)).map(
      ([name, { value, origin }]): Entry => [name, { value, origin: describeOrigin(origin) }],
    ),
    ...launchers.map(([name, it]): Entry => [`commands.${name}`, it]),
  ];
  if (key !== undefined) {
    const all = Object.fromEntries(launchers.map(([name, { value }]) => [name, value]));
    const value = lookUp(
      key,
      new Map([['commands', all], ...flatten(entries).map(([name, it]) => [name, it.value] as const)]),
    );
    if (options.json) printJson(value);
    else print(show(value));
  } else if (options.json) {
    const files = settings.sources.map(({ config, ...source }) => ({ ...source, read: config !== undefined }));
    printJson({ settings: Object.fromEntries(entries), files });
  } else {
    printAll(settings, entries);
  }
  return 0;
}

function describe(settings: Settings, launcher: Launcher): Entry[1] {
  const { check, nearest, dir, aliases, description, origin } = launcher;
  const { dir: flake, shell } = targetFor(settings, launcher);
  const optional = Object.entries({ check, nearest, dir }).filter(([, value]) => value !== undefined);
  return {
    value: { run: launcher.run, alias: aliases, description, flake, shell, ...Object.fromEntries(optional) },
    origin: describeOrigin(origin),
  };
}

/** Each entry, followed by its fields if it has any. */
function flatten(entries: readonly Entry[]): Entry[] {
  return entries.flatMap(([key, { value, origin }]): Entry[] => [
    [key, { value, origin }],
    ...Object.entries(isObject(value) ? value : {}).map(
      ([field, it]): Entry => [`${key}.${field}`, { value: it, origin }],
    ),
  ]);
}

function lookUp(key: string, values: ReadonlyMap<string, unknown>): unknown {
  const keys = [...values.keys()];
  const found = values.has(key) ? key : keys.find((candidate) => foldKey(candidate) === foldKey(key));
  if (found !== undefined) return values.get(found);
  throw usageError(`unknown setting "${key}"`, `${didYouMean(key, keys)}"ems config" lists them all.`);
}

function printAll(settings: Settings, entries: readonly Entry[]): void {
  const { flake, shell } = valuesInEffect(settings);
  // A launcher's flake and shell are listed only where they are its own.
  const inherited = (key: string, value: unknown): boolean =>
    (key.endsWith('.flake') && value === flake.value) || (key.endsWith('.shell') && value === shell.value);
  const rows = flatten(entries)
    .filter(([key, { value }]) => !isObject(value) && !inherited(key, value))
    .map(([key, { value, origin }]) => [printable(key), show(value).replaceAll('\n', '\\n'), printable(`(${origin})`)]);
  const files = settings.sources.map((source) => `  ${printable(source.path)} (${status(source)})`);
  const heading = files.length > 0 ? 'Files:' : 'No config file was found.';
  print([...columns(rows), '', heading, ...files].join('\n'));
}

function status({ kind, trusted, config }: ConfigSource): string {
  if (kind === 'user') return 'user';
  return `project, ${trusted ? 'trusted' : config ? 'untrusted' : 'untrusted, not read'}`;
}

function show(value: unknown): string {
  return printable(typeof value === 'string' ? value : JSON.stringify(value));
}
