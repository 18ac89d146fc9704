import type { Launcher } from '../config/launchers.ts';
import { describeOrigin } from '../config/origin.ts';
import { startInShell } from '../launch/start.ts';
import { bashCommand } from '../nix/command.ts';
import { configError, usageError } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { callerDir } from '../system/paths.ts';
import { type Command, defineCommand } from './command.ts';
import { START_OPTIONS } from './options.ts';

export function launcherCommand(launcher: Launcher): Command {
  const { name, aliases, description, takesArgs, startsInFlake } = launcher;
  return defineCommand({
    name,
    aliases,
    group: 'Your launchers',
    usage: takesArgs ? '[args...]' : '',
    passesOn: true,
    completes: takesArgs ? 'file' : undefined,
    description,
    details: `Runs "${[launcher.run].flat().join(' ').trim()}" in ${describePlace(launcher)}.`,
    options: START_OPTIONS,
    examples: [`ems ${aliases[0] ?? name}`],
    launcher,
    run(context) {
      const { args } = context;
      const staysInFlake = startsInFlake && args.length === 0 && !context.target.project;
      const dir = ownDir(launcher) ?? (staysInFlake ? undefined : callerDir());
      return startInShell(context, { command: commandLine(launcher, args), args, dir }, launcher);
    },
  });
}

function ownDir({ name, dir, origin }: Launcher): string | undefined {
  if (dir === undefined || statOf(dir)?.isDirectory()) return dir;
  throw configError(
    `"${name}" is to start in ${dir}, which is not a directory`,
    `Correct "commands.${name}.dir" in ${describeOrigin(origin)}.`,
  );
}

function describePlace({ dir, startsInFlake, takesArgs }: Launcher): string {
  if (dir !== undefined) return dir;
  if (!startsInFlake) return 'your current directory';
  return takesArgs ? 'the flake directory, or in yours when given arguments' : 'the flake directory';
}

function commandLine({ name, run }: Launcher, args: readonly string[]): string[] {
  if (typeof run !== 'string') return [...run];
  const script = run.trim();
  if (args.length === 0) return bashCommand(script, name);
  // After such an ending, bash would take the first argument for a command to run, or drop them all.
  if (/(?<!\\)[;&|]$|(^|\s)#[^'"\n]*$/.test(script)) {
    throw usageError(
      `"${name}" cannot take arguments: its command ends in a separator or a comment`,
      `Remove that ending from "commands.${name}", or leave the arguments out.`,
    );
  }
  return bashCommand(`${script} "$@"`, name);
}
