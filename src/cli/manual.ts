import { description, version } from '../../package.json';
import { type Command, usageOf } from '../commands/command.ts';
import { BUILT_IN } from '../commands/index.ts';
import { GLOBAL_OPTIONS, type OptionSpecs, signature } from '../commands/options.ts';

export type Pairs = readonly (readonly [term: string, meaning: string])[];

const SYNOPSIS = 'ems [options] <command> [args...]';
const OPTION_RULE =
  'Put options before a built-in command or directly after it. If the command starts a program, that program gets ' +
  'everything from "--", or from the first word that is not an option of ems. With a launcher from a config, put ' +
  'options before its name: all that follows the name goes to its program. With "run", "shell" and "show", put ' +
  '"--show-trace", "-L", "--offline" and "--impure" before the name too. If you start ems through a link named ' +
  '"ems-<command>", it acts as that command.';

const SEE_ALSO =
  'The rest of the manual is installed with ems, and the last line of "ems --help" names its folder. Start with ' +
  'guide.md. configuration.md explains the config, and troubleshooting.md the errors.';

const REFERENCE: Readonly<Record<string, Pairs>> = {
  Environment: [
    ['EMS_FLAKE', 'The same as --flake.'],
    ['EMS_SHELL', 'The same as --shell.'],
    ['EMS_CONFIG', 'The same as --config.'],
    ['EMS_NIX', 'The Nix program.'],
    ['EMS_ACTIVE', 'Set by ems, for the programs it starts, to the name of the dev shell.'],
    ['EMS_ACTIVE_FLAKE', "Set by ems to the flake's directory."],
    ['EMS_LAST_GOOD', 'Set by ems to 1 in a last good shell.'],
    ['EMS_PATH_*', "Set by ems to a dev shell's own PATH entries, so that entering it again replaces them."],
    ['NO_COLOR', 'Turns off the colour that ems uses on a terminal.'],
  ],
  Files: [
    ['$XDG_CONFIG_HOME/ems/config.yaml', 'Your config; also .json, .yml, .js, .cjs and .mjs, or else ~/.emsrc.'],
    ['$XDG_STATE_HOME/ems', 'Cached shells, GC roots, the update history, the trust list and a copy of your config.'],
    ['$XDG_CACHE_HOME/ems', 'Files that speed up repeated launches. You can remove them at any time.'],
  ],
  'Exit status': [
    ['any', 'The exit status of your program or of Nix. If a signal kills it, the same signal ends ems.'],
    ['64', 'An unknown command, option, input or generation, or other wrong usage.'],
    ['78', 'A bad or untrusted config, a missing flake, or a project for which you have not chosen a flake.'],
    ['127', 'Nix was not found, or the program is not in the dev shell.'],
    ['1', 'Any other failure of ems.'],
  ],
};

/** docs/commands.md */
export function markdownManual(): string {
  const prose = (text: string): string =>
    text.replace(/"([^"]+)"/g, '`$1`').replace(/(?<!`[^` ]*)<\w+>(#<\w+>)?/g, '`$&`');
  const table = (head: string, pairs: Pairs): string[] =>
    pairs.length > 0
      ? [
          [
            `| ${head} | meaning |`,
            '|---|---|',
            ...pairs.map(([term, meaning]) => `| \`${term}\` | ${prose(meaning)} |`),
          ].join('\n'),
        ]
      : [];
  const commands = BUILT_IN.flatMap((spec) => [
    `### \`${usageOf(spec)}\``,
    prose(textOf(spec)),
    ...table('option', optionPairs(spec.options)),
    ['```sh', ...spec.examples, '```'].join('\n'),
  ]);
  const blocks = [
    '# Commands',
    '<!-- Made by "make generate" from src/commands/. -->',
    `\`${SYNOPSIS}\``,
    prose(OPTION_RULE),
    ...table('option', optionPairs(GLOBAL_OPTIONS)),
    '## Each command',
    ...commands,
    ...Object.entries(REFERENCE).flatMap(([title, pairs]) => [`## ${title}`, ...table('name', pairs)]),
  ];
  return `${blocks.join('\n\n')}\n`;
}

/** man/ems.1 */
export function manPage(configKeys: Pairs): string {
  const roff = (text: string): string =>
    `\\&${text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replaceAll('~', '\\(ti')}`;
  const list = (pairs: Pairs): string[] =>
    pairs.flatMap(([term, meaning]) => ['.TP', `\\fB${roff(term)}\\fR`, roff(meaning)]);
  const commands = BUILT_IN.flatMap((spec) => [
    `.SS ${roff(usageOf(spec))}`,
    roff(textOf(spec)),
    ...list(optionPairs(spec.options)),
    ...['.PP', '.RS', '.nf', ...spec.examples.map((example) => roff(`$ ${example}`)), '.fi', '.RE'],
  ]);
  const lines = [
    '.\\" Made by "make generate" from src/commands/.',
    `.TH EMS 1 "" "ems ${version}" "User Commands"`,
    ...['.nh', '.ad l', '.SH NAME', `ems \\- ${description}`, '.SH SYNOPSIS', roff(SYNOPSIS)],
    ...['.SH OPTIONS', roff(OPTION_RULE), ...list(optionPairs(GLOBAL_OPTIONS)), '.SH COMMANDS', ...commands],
    ...['.SH CONFIG KEYS', ...list(configKeys)],
    ...Object.entries(REFERENCE).flatMap(([title, pairs]) => [`.SH ${title.toUpperCase()}`, ...list(pairs)]),
    ...['.SH SEE ALSO', roff(SEE_ALSO)],
  ];
  return `${lines.join('\n')}\n`;
}

function textOf({ description: summary, details, aliases = [] }: Command): string {
  return [`${summary}.`, details, aliases.length > 0 && `Alias: "${aliases.join('", "')}".`].filter(Boolean).join(' ');
}

function optionPairs(options: OptionSpecs): Pairs {
  return Object.values(options).map((option) => [signature(option), `${option.description}.`]);
}
