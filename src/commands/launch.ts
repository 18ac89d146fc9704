import type { Launcher } from '../config/launchers.ts';
import { bashCommand } from '../nix/command.ts';
import { type Exit, usageError } from '../system/errors.ts';
import { callerDir } from '../system/paths.ts';
import type { Context } from './context.ts';
import { startInShell } from './start.ts';

export function launch(context: Context, launcher: Launcher): Promise<Exit> {
  const dir = launcher.startsInFlake && context.args.length === 0 ? undefined : callerDir();
  return startInShell(context, { command: commandLine(launcher, context.args), args: context.args, dir }, launcher);
}

function commandLine({ name, run }: Launcher, args: readonly string[]): string[] {
  if (typeof run !== 'string') return [...run];
  const script = run.trim();
  if (args.length === 0) return bashCommand(script, name);
  // After these, bash would take the first argument for a command to run, or drop them all.
  if (/(?<!\\)[;&|]$|(^|\s)#[^'"\n]*$/.test(script)) {
    throw usageError(
      `"${name}" cannot take arguments: its command ends in a separator or a comment`,
      `Remove that ending from "commands.${name}", or leave the arguments out.`,
    );
  }
  return bashCommand(`${script} "$@"`, name);
}
