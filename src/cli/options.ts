import type { Options } from '../commands/context.ts';

export interface OptionSpec {
  key: keyof Options;
  long: string;
  short?: string;
  /** The name of its value, if it takes one. */
  value?: 'topic' | 'dir' | 'name' | 'file';
  description: string;
  /** The options that it contradicts. */
  excludes?: readonly (keyof Options)[];
}

export const GLOBAL_OPTIONS: readonly OptionSpec[] = [
  {
    key: 'verbose',
    short: '-v',
    long: '--verbose',
    description: 'Log what is run; twice, also where settings came from',
  },
  {
    key: 'debug',
    short: '-d',
    long: '--debug',
    value: 'topic',
    description: 'Trace config, nix or cache; any other topic traces all',
  },
  { key: 'dryRun', short: '-n', long: '--dry-run', description: 'Print the command instead of running it' },
  {
    key: 'flake',
    long: '--flake',
    value: 'dir',
    description: 'The flake directory, or <dir>#<shell> (default ~/myflake)',
  },
  { key: 'shell', long: '--shell', value: 'name', description: 'The dev shell (default lisp)' },
  { key: 'config', long: '--config', value: 'file', description: 'Read this config file and no other' },
  { key: 'noCache', long: '--no-cache', description: 'Use plain "nix develop" rather than a recorded shell' },
  { key: 'help', short: '-h', long: '--help', description: 'Show help' },
  { key: 'version', long: '--version', description: 'Print the version of ems' },
  { key: 'bashCompletions', long: '--bash-completions', description: 'List the commands and options, one a line' },
];

/** For every command that starts a program in a shell. */
export const START_OPTIONS: readonly OptionSpec[] = [
  { key: 'refresh', long: '--refresh', description: 'Record the shell anew', excludes: ['noCache'] },
  {
    key: 'lastGood',
    long: '--last-good',
    description: 'Start from the last good record without asking Nix',
    excludes: ['noCache', 'refresh'],
  },
];

/** All the options that a command takes. */
export function optionsOf(command: { options: readonly OptionSpec[] } | undefined): OptionSpec[] {
  return [...GLOBAL_OPTIONS, ...(command?.options ?? [])];
}

/** As help shows it: `-d, --debug <topic>`. */
export function signature({ short, long, value }: OptionSpec): string {
  return `${short ? `${short}, ` : ''}${long}${value ? ` <${value}>` : ''}`;
}
