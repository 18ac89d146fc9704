import { dirname } from 'node:path';
import { bashCommand } from '../nix/command.ts';
import { configError } from '../system/errors.ts';
import { expandPath } from '../system/paths.ts';
import { enclosingFlake, parseFlake } from './flake-dir.ts';
import { DEFAULT_ORIGIN, describeOrigin, type Origin } from './origin.ts';
import type { Config, LauncherConfig } from './schema.ts';

/** A named program to start in a dev shell. */
export interface Launcher {
  name: string;
  aliases: readonly string[];
  description: string;
  /** A list is run directly, a string by bash. */
  run: string | readonly string[];
  /** A quick test of the program, in the same two forms. */
  check?: string | readonly string[];
  flake?: string;
  shell?: string;
  /** Whether it uses the flake in or above the working directory, if there is one. */
  nearest?: boolean;
  /** Whether a project file has added it, or has given it its program. */
  isOfProject?: boolean;
  /** Where it starts, whatever `startsInFlake` says. */
  dir?: string;
  takesArgs: boolean;
  /** Whether it starts in the flake directory when it gets no arguments. Otherwise it starts in the caller's. */
  startsInFlake: boolean;
  origin: Origin;
}

/** What ems can find out about a launcher's program without starting it for the user. */
export interface Program {
  /** Undefined if it is not looked up on PATH. */
  name?: string;
  check?: readonly string[];
}

const BUILT_IN = { startsInFlake: true, origin: DEFAULT_ORIGIN };

export const EMACS: Launcher = {
  ...BUILT_IN,
  name: 'run',
  aliases: ['r'],
  description: 'Start Emacs in the dev shell',
  run: ['emacs'],
  check: ['emacs', '--quick', '--batch'],
  takesArgs: true,
};

export const SBCL_VERSION: Launcher = {
  ...BUILT_IN,
  name: 'sbcl-version',
  aliases: ['sv'],
  description: "Print the version of the dev shell's SBCL",
  run: ['sbcl', '--version'],
  check: ['sbcl', '--version'],
  takesArgs: false,
};

/** The default of the key `commands`. */
export const DEFAULT_LAUNCHERS: readonly Launcher[] = [EMACS, SBCL_VERSION];

/** Merges a file's launchers into the earlier ones, by name. */
export function mergeLaunchers(
  launchers: readonly Launcher[],
  config: Config,
  file: string,
  origin: Origin,
): Launcher[] {
  const byName = new Map(launchers.map((launcher) => [launcher.name, launcher]));
  for (const [name, value] of Object.entries(config.commands ?? {})) {
    const entry: LauncherConfig = typeof value === 'string' || Array.isArray(value) ? { run: value } : value;
    const previous = byName.get(name);
    const base = entry.run === undefined ? previous : withProgram(name, entry.run, previous);
    if (!base)
      throw configError(`${file}: "commands.${name}" has no "run"`, 'Add the program to start, as in: run: [sbcl]');
    const flake = entry.flake === undefined ? undefined : parseFlake(entry.flake, dirname(file), origin);
    byName.set(name, {
      ...base,
      check: entry.check ?? base.check,
      aliases: entry.alias === undefined ? base.aliases : [entry.alias].flat(),
      description: entry.description?.replace(/\s+/g, ' ').trim() ?? base.description,
      flake: flake ? enclosingFlake(flake.dir) : base.flake,
      shell: entry.shell ?? flake?.shell ?? base.shell,
      nearest: entry.nearest ?? base.nearest,
      dir: entry.dir === undefined ? base.dir : expandPath(entry.dir, dirname(file)),
      isOfProject: entry.run === undefined ? base.isOfProject : origin.kind === 'project' && !isBuiltInName(name),
      origin,
    });
  }
  return [...byName.values()];
}

/** Throws if two launchers from the config share a name or an alias. */
export function checkNamesDiffer(launchers: readonly Launcher[]): void {
  const owners = new Map<string, string>();
  for (const { name, aliases, origin } of launchers) {
    for (const word of new Set([name, ...aliases].filter((it) => !isBuiltInNameOrAlias(it)))) {
      const owner = `${word === name ? '' : 'an alias of '}the launcher "${name}" in ${describeOrigin(origin)}`;
      const other = owners.get(word);
      if (other)
        throw configError(`"${word}" is both ${other} and ${owner}`, 'Choose another name or alias in the config.');
      owners.set(word, owner);
    }
  }
}

export function isBuiltInName(name: string): boolean {
  return DEFAULT_LAUNCHERS.some((builtIn) => builtIn.name === name);
}

export function isBuiltInNameOrAlias(word: string): boolean {
  return DEFAULT_LAUNCHERS.some(({ name, aliases }) => name === word || aliases.includes(word));
}

/** Whether it starts the program of the built-in launcher of its name. */
export function isBuiltIn({ name, run }: Launcher): boolean {
  return DEFAULT_LAUNCHERS.some((builtIn) => builtIn.name === name && programName(builtIn.run) === programName(run));
}

export function programOf({ name, run, check }: Launcher): Program {
  return { name: programName(run), check: typeof check === 'string' ? bashCommand(check, name) : check };
}

/** A path, or a command line that does not start with a plain word, does not come from the shell's PATH. */
export function programName(run: Launcher['run']): string | undefined {
  const first = typeof run === 'string' ? /^[\w.+-]+(?=\s|$)/.exec(run.trim())?.[0] : run[0];
  return first?.includes('/') ? undefined : first;
}

/** Replaces a launcher's `run`. It keeps its aliases and directory, and its check if the program is the same. */
function withProgram(name: string, run: string | string[], previous: Launcher | undefined): Omit<Launcher, 'origin'> {
  return {
    name,
    aliases: previous?.aliases ?? [],
    description: `Run ${[run].flat().join(' ').replace(/\s+/g, ' ').trim()}`,
    run,
    check: previous && programName(run) && programName(run) === programName(previous.run) ? previous.check : undefined,
    takesArgs: true,
    startsInFlake: previous?.startsInFlake ?? false,
  };
}
