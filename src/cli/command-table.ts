import { type Command, namesOf } from '../commands/command.ts';
import { COMMANDS, commandFor } from '../commands/index.ts';
import { DEFAULT_LAUNCHERS, type Launcher } from '../config/launchers.ts';
import { describeOrigin } from '../config/origin.ts';
import { configError } from '../system/errors.ts';

/** The commands that no launcher can replace. ems can recognise them without reading the config. */
export const RESERVED: readonly Command[] = COMMANDS.filter(({ launcherMayOverride }) => !launcherMayOverride);

/** Returns all commands. It throws if two of them share a name or alias. */
export function commandTable(launchers: readonly Launcher[] = DEFAULT_LAUNCHERS): Command[] {
  const own = launchers.map(commandFor);
  const table = [
    ...own,
    ...COMMANDS.filter(({ name, launcherMayOverride }) => !(launcherMayOverride && findCommand(own, name))),
  ];
  const owners = new Map<string, string>();
  for (const command of table) {
    for (const word of new Set(namesOf(command))) {
      const owner = word === command.name ? describe(command) : `an alias of ${describe(command)}`;
      const other = owners.get(word);
      if (other)
        throw configError(`"${word}" is both ${other} and ${owner}`, 'Choose another name or alias in the config.');
      owners.set(word, owner);
    }
  }
  return table;
}

export function findCommand(table: readonly Command[], word: string | undefined): Command | undefined {
  return table.find((command) => namesOf(command).some((name) => name === word));
}

function describe({ name, launcher }: Command): string {
  const isOwn = launcher && !DEFAULT_LAUNCHERS.includes(launcher);
  return isOwn ? `the launcher "${name}" in ${describeOrigin(launcher.origin)}` : `the built-in command "${name}"`;
}
