import { DEFAULT_LAUNCHERS, type Launcher } from '../config/launchers.ts';
import { configError } from '../system/errors.ts';
import { type CommandSpec, FIXED_COMMANDS } from './fixed-commands.ts';
import { START_OPTIONS } from './options.ts';

/** All commands. A name or alias that stands for two of them is refused. */
export function commandTable(launchers: readonly Launcher[] = DEFAULT_LAUNCHERS): CommandSpec[] {
  const table = [...launchers.map(launcherCommand), ...FIXED_COMMANDS];
  const owners = new Map<string, string>();
  for (const spec of table) {
    const { name, origin } = spec;
    const command = origin ? `the launcher "${name}" in ${origin}` : `the built-in command "${name}"`;
    for (const word of new Set(namesOf(spec))) {
      const owner = word === name ? command : `an alias of ${command}`;
      const other = owners.get(word);
      if (other)
        throw configError(`"${word}" is both ${other} and ${owner}`, 'Choose another name or alias in the config.');
      owners.set(word, owner);
    }
  }
  return table;
}

export function findCommand(table: readonly CommandSpec[], word: string | undefined): CommandSpec | undefined {
  return table.find((spec) => namesOf(spec).some((name) => name === word));
}

/** Its name, then its aliases. */
export function namesOf({ name, aliases }: CommandSpec): string[] {
  return [name, ...aliases];
}

export function usageOf({ name, usage }: CommandSpec): string {
  return `ems ${name} ${usage}`.trimEnd();
}

function launcherCommand(launcher: Launcher): CommandSpec {
  const { name, aliases, description, run, takesArgs, startsInFlake } = launcher;
  const builtIn = DEFAULT_LAUNCHERS.includes(launcher);
  const place = startsInFlake
    ? `the flake directory${takesArgs ? ', or in yours when given arguments' : ''}`
    : 'your current directory';
  const call = `ems ${aliases[0] ?? name}`;
  return {
    name,
    aliases,
    usage: takesArgs ? '[args...]' : '',
    passesOn: takesArgs,
    completes: takesArgs ? 'file' : undefined,
    description,
    details: `Runs "${[run].flat().join(' ').trim()}" in ${place}.`,
    options: START_OPTIONS,
    examples: builtIn && takesArgs ? [call, `${call} -nw notes.org`, `${call} -- -d :1`] : [call],
    origin: builtIn ? undefined : launcher.origin,
    load: async () => {
      const { launch } = await import('../commands/launch.ts');
      return { command: (context) => launch(context, launcher) };
    },
  };
}
