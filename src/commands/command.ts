import type { Launcher } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import type { Untrusted } from '../config/sources.ts';
import type { Exit } from '../system/errors.ts';
import type { Plan } from '../system/plan.ts';
import type { Given, GlobalFlag, GlobalOptions, OptionSpec, OptionSpecs, StartOptions } from './options.ts';

/** The headings of --help, in its order. */
export const GROUPS = [
  'Commands',
  'Your launchers',
  'In the dev shell',
  'Updates and disk space',
  'Setting up',
] as const;

/** Everything that a command is given. */
export interface Context<Specs = unknown> {
  /** The command's name or alias, as typed. */
  word: string;
  args: readonly string[];
  /** The words after `--`, for a command that keeps them apart. */
  extra: readonly string[];
  options: GlobalOptions & Given<Specs>;
  /** Loads the config. By default an untrusted project file is asked about, or only read in a dry run. */
  settings: SettingsLoader;
}

export type SettingsLoader = (untrusted?: Untrusted) => Promise<Settings>;

/** One declaration yields parsing, help, completions and the manual. */
export interface Command<Specs = OptionSpecs> {
  name: string;
  aliases?: readonly string[];
  group: (typeof GROUPS)[number];
  /** `<required>`, `[optional]` and `[many...]`. */
  usage?: string;
  /** Whether the first word that is not an option of ems, and all words after it, go to a child. */
  passesOn?: boolean;
  /** Whether the words after `--` are kept apart, for Nix. */
  takesExtra?: boolean;
  /** Whether a user's launcher may take its name. Set it on every new command, so that no existing config breaks. */
  launcherMayOverride?: boolean;
  /** Set it to leave out the notice that the command goes to another flake than the one that the user is in. */
  omitsNotice?: boolean;
  /** What Tab offers for its arguments. */
  completes?: 'file' | 'dir' | 'program' | 'input' | 'generation' | 'key' | 'script' | 'format' | 'name' | 'command';
  description: string;
  details: string;
  options: Specs;
  /** The global options that have no effect on it. Its help leaves them out. */
  ignores?: readonly GlobalFlag[];
  /** The global options that would narrow what it changes, but that it cannot honour, each with the reason. */
  refuses?: Readonly<Partial<Record<GlobalFlag, string>>>;
  examples: readonly string[];
  launcher?: Launcher;
  /** A script that takes the place of the output after a failure, if a program and not a user is reading. */
  recovery?(given: { args: readonly string[]; options: StartOptions }, hasLastGood: boolean): string | undefined;
  /**
   * Returns how the command ended, or the plan that ems is to become. The plan's arguments end with the command's own.
   * Only `help` has none: src/cli/ runs that itself.
   */
  run?(context: Context<Specs>): Promise<Exit | Plan> | Exit;
}

/** Types a command's options by their declaration. */
export function defineCommand<const Specs extends OptionSpecs>(command: Command<Specs>): Command {
  return command;
}

/** Its name, then its aliases. */
export function namesOf({ name, aliases = [] }: Command): string[] {
  return [name, ...aliases];
}

export function hasEffect(
  { long }: OptionSpec,
  { ignores = [], refuses = {} }: Pick<Command, 'ignores' | 'refuses'>,
): boolean {
  return ![...ignores, ...Object.keys(refuses)].includes(long);
}

export function usageOf({ name, usage = '' }: Command): string {
  return `ems ${name} ${usage}`.trimEnd();
}
