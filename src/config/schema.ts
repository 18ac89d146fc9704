import * as v from 'valibot';

// Each message says what is wanted: validate.ts puts the key and "must be" before it.
const word = v.pipe(v.string('text'), v.regex(/^[^\0]*$/, 'text without a NUL character'));
const text = v.pipe(v.string('text'), v.regex(/^(?=\s*\S)[^\0]*$/, 'text that is not empty and has no NUL character'));
const name = v.pipe(v.string('text'), v.regex(/^[^\s\0/-][^\s\0/]*$/, 'one word, without "/" or a leading "-"'));
const program = v.pipe(v.array(word), v.minLength(1, 'a list that starts with a program'));

export const launcherSchema = v.strictObject({
  run: key(v.union([text, program], 'a command line or a list'), 'A list is run directly; a string is run by bash.'),
  check: key(
    v.union([text, program], 'a command line or a list'),
    'A quick command that succeeds if the program works. It runs with no input.',
  ),
  alias: key(oneOrMany(name), 'Other names for this command.'),
  description: key(text, 'Shown in help and completions.'),
  flake: key(text, 'The flake directory for this launcher.'),
  shell: key(text, 'The dev shell for this launcher.'),
  nearest: key(v.boolean('true or false'), "Whether it gets the project's dev shell over your own."),
  dir: key(text, 'Where it starts, relative to this file.'),
});

/** The one definition of a config file: it validates, and config.schema.json is made from it. */
export const configSchema = v.strictObject({
  $schema: key(text, 'For editors; ems ignores it.'),
  version: key(v.literal(1, '1, the only config format that this ems knows'), 'The version of the config format.'),
  flake: key(text, 'The flake directory, or <dir>#<shell>. Default: ~/myflake.'),
  shell: key(text, 'The dev shell of that flake. Default: lisp in your own flake, and default in any other.'),
  nearest: key(
    v.boolean('true or false'),
    "In a project, whether commands other than your launchers use the project's flake. Without this key, ems asks.",
  ),
  nix: key(text, 'The Nix program. Default: nix.'),
  nixArgs: key(oneOrMany(word), 'Added to each Nix call that takes them.'),
  cache: key(v.boolean('true or false'), 'Whether to cache dev shells. Default: true.'),
  background: key(
    v.boolean('true or false'),
    "Whether to find a dev shell's dependencies in the background. Default: true.",
  ),
  watch: key(
    oneOrMany(text),
    'The only paths, besides flake.nix and flake.lock, whose change makes ems ask Nix again.',
  ),
  watchEnv: key(
    oneOrMany(v.pipe(v.string('text'), v.regex(/^[A-Za-z_]\w*$/, 'the name of an environment variable'))),
    'Lets an impure dev shell be cached. Apart from the flake, these variables must be all that it depends on.',
  ),
  verify: key(oneOrMany(text), 'Outputs of the flake that an update has to build too, such as checks.'),
  whenBroken: key(
    v.picklist(['ask', 'last-good'], '"ask" or "last-good"'),
    'Whether a launcher offers the last good shell, or starts it without asking. Default: ask.',
  ),
  commands: key(
    v.record(name, v.union([text, program, launcherSchema], 'a command line, a list, or a mapping with "run"')),
    'Launchers, by name.',
  ),
});

export type Config = v.InferOutput<typeof configSchema>;
export type LauncherConfig = v.InferOutput<typeof launcherSchema>;

function key<T extends v.GenericSchema>(
  schema: T,
  description: string,
): v.OptionalSchema<v.GenericSchema<v.InferInput<T>, v.InferOutput<T>>, undefined> {
  return v.optional(v.pipe(schema, v.description(description)));
}

function oneOrMany(item: v.GenericSchema<string>): v.GenericSchema<string | string[]> {
  return v.union([item, v.array(item)], 'text or a list');
}
