import type { Launcher } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import type { Target } from '../config/target.ts';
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
  settings: Settings;
  /** The flake and shell that were selected for it. */
  target: Target;
}

/**
 * What a command does about a project's flake or file for which the user has given no answer.
 * - `ask`: it asks, and fails without a terminal.
 * - `ask on a terminal`: the same, but without a terminal it takes the user's own flake.
 * - `show`: it shows the effect of an untrusted file, and runs nothing. A dry run does this in place of asking.
 * - `skip`: it goes on without them.
 * - `none`: it gets the default settings, since it must also work with a broken config.
 */
export type ConfigUse = 'ask' | 'ask on a terminal' | 'show' | 'skip' | 'none';

/** One declaration yields parsing, help, completions and the manual. */
export interface Command<Specs = unknown> {
  name: string;
  aliases?: readonly string[];
  group: (typeof GROUPS)[number];
  /** `<required>`, `[optional]` and `[many...]`. */
  usage?: string;
  /** Whether the first word that is not an option of ems, and all words after it, go to a child. */
  passesOn?: boolean;
  /** Whether Nix's flags after its name are for its child. Emacs has an option -L of its own. */
  passesNixFlagsOn?: boolean;
  /** Whether the words after `--` are kept apart, for Nix. */
  takesExtra?: boolean;
  /** Throws if the line is wrong. It runs before ems loads the config, or asks any question. */
  checkLine?(line: Pick<Context<Specs>, 'extra' | 'options'>): void;
  /** Without this, it is `ask`. */
  config?(options: GlobalOptions & Given<Specs>): ConfigUse;
  /** What Tab offers for its arguments. */
  completes?: 'file' | 'dir' | 'program' | 'input' | 'generation' | 'key' | 'script' | 'format' | 'name' | 'command';
  description: string;
  details: string;
  options: Specs & OptionSpecs;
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
