import { type Command, namesOf } from '../commands/command.ts';
import { BUILT_IN, commandFor } from '../commands/index.ts';
import { isBuiltInName, type Launcher } from '../config/launchers.ts';
import { describeOrigin } from '../config/origin.ts';
import { warn } from '../system/output.ts';

/** Returns all commands. A built-in name or alias always means the built-in command, so no launcher gets it. */
export function commandTable(launchers: readonly Launcher[]): Command[] {
  const ofLaunchers = launchers.map(commandFor).flatMap((command) => {
    const builtIn = isBuiltInName(command.name) ? findCommand(BUILT_IN, command.name) : undefined;
    const free = namesOf(command).filter((word) => !findCommand(BUILT_IN, word));
    const [name, ...aliases] = new Set([...(builtIn ? namesOf(builtIn) : []), ...free]);
    return name === undefined ? [] : { ...command, name, aliases };
  });
  return [...ofLaunchers, ...BUILT_IN.filter(({ launcher }) => !launcher)];
}

export function findCommand(table: readonly Command[], word: string | undefined): Command | undefined {
  return table.find((command) => namesOf(command).some((name) => name === word));
}

/** Warns of each launcher that cannot be started by a name of its own, because one of `commands` has that name. */
export function warnOfTakenNames(launchers: readonly Launcher[], commands: readonly Command[]): void {
  for (const { name, aliases, origin } of launchers) {
    const others = commands.filter(({ launcher }) => launcher?.name !== name);
    const taken = [name, ...aliases].find((word) => findCommand(others, word));
    if (taken === undefined) continue;
    const what = taken === name ? 'name' : 'alias';
    warn(
      `"${taken}" is a built-in command, so the launcher "${name}" in ${describeOrigin(origin)} needs another ${what}`,
    );
  }
}
