export interface OptionSpec {
  long: string;
  short?: string;
  /** The name of its value, if it takes one. */
  value?: 'topic' | 'dir' | 'name' | 'file' | 'days';
  description: string;
  /** The options that it contradicts. */
  excludes?: readonly string[];
}

/** The keys are the names that the options have in `Context.options`. */
export type OptionSpecs = Readonly<Record<string, OptionSpec>>;

export type Given<Specs> = { [Key in keyof Specs]?: Specs[Key] extends { value: string } ? string : boolean };

export type GlobalOptions = Omit<Given<typeof GLOBAL_OPTIONS>, 'verbose'> & {
  verbose: number;
  nixFlags: readonly string[];
};

export type GlobalFlag = (typeof GLOBAL_OPTIONS)[keyof typeof GLOBAL_OPTIONS]['long'];

export type StartOptions = GlobalOptions & Given<typeof START_OPTIONS>;

/** Nix's own flags, which are added to `nixArgs` for one run. */
export const NIX_OPTIONS = {
  showTrace: { long: '--show-trace', description: 'Have Nix show the full trace if an evaluation fails' },
  printBuildLogs: { short: '-L', long: '--print-build-logs', description: 'Have Nix print the logs of its builds' },
  offline: { long: '--offline', description: 'Have Nix use only what it has downloaded already' },
  impure: { long: '--impure', description: 'Have Nix evaluate the flake impurely' },
} as const satisfies OptionSpecs;

export const NIX_FLAGS = Object.values(NIX_OPTIONS).map(({ long }) => long);

export const GLOBAL_OPTIONS = {
  verbose: {
    short: '-v',
    long: '--verbose',
    description: 'Log what ems runs; give it twice to see where settings came from',
  },
  debug: {
    short: '-d',
    long: '--debug',
    value: 'topic',
    description: 'Trace config, nix or cache; any other topic traces all',
  },
  dryRun: { short: '-n', long: '--dry-run', description: 'Print the command instead of running it' },
  flake: { long: '--flake', value: 'dir', description: 'The flake directory, or <dir>#<shell>' },
  nearest: {
    long: '--nearest',
    description: 'Use the flake in or above your current directory; a launcher also keeps your own tools',
    excludes: ['--flake'],
  },
  shell: {
    long: '--shell',
    value: 'name',
    description: 'The dev shell; without this, "lisp" in your own flake and "default" in a project',
  },
  config: { long: '--config', value: 'file', description: 'Read this config file and no other' },
  noCache: { long: '--no-cache', description: 'Use plain "nix develop" rather than a cached shell' },
  ...NIX_OPTIONS,
  help: { short: '-h', long: '--help', description: 'Show help' },
  version: { long: '--version', description: 'Print the version of ems' },
  bashCompletions: { long: '--bash-completions', description: 'List the commands and options, one a line' },
} as const satisfies OptionSpecs;

/** For every command that enters a shell. */
export const START_OPTIONS = {
  refresh: {
    long: '--refresh',
    description: 'Build and cache the dev shell again before starting in it',
    excludes: ['--no-cache'],
  },
  lastGood: {
    long: '--last-good',
    description: 'Start in the last cached shell that worked, without asking Nix',
    excludes: ['--no-cache', '--refresh'],
  },
  here: { long: '--here', description: "Run the hook in your current directory, not the flake's" },
} as const satisfies OptionSpecs;

export const JSON_OPTION = { long: '--json', description: 'Print the result as JSON' } as const satisfies OptionSpec;

export const COMMIT_OPTION = {
  long: '--commit',
  description: 'Commit flake.lock alone, with the summary as the message',
} as const satisfies OptionSpec;

export const LOG_OPTION = {
  long: '--log-file',
  value: 'file',
  description: 'Also append the output to this file',
} as const satisfies OptionSpec;

/** All the options that a command takes. */
export function optionsOf(command: { options: OptionSpecs } | undefined): OptionSpec[] {
  return Object.values({ ...GLOBAL_OPTIONS, ...command?.options });
}

/** As help shows it: `-d, --debug <topic>`. */
export function signature({ short, long, value }: OptionSpec): string {
  return `${short ? `${short}, ` : ''}${long}${value ? ` <${value}>` : ''}`;
}
