import { EMACS, type Launcher } from '../config/launchers.ts';
import type { Command } from './command.ts';
import { launcherCommand } from './launcher.ts';

/**
 * `ems run` is `nix develop .#lisp -c emacs`. It is a launcher, so the config can change it: `launcher` is EMACS with
 * those changes. From here the way to Nix is launcher.ts, launch/start.ts, launch/plan.ts and nix/plans.ts.
 */
export function runCommand(launcher: Launcher): Command {
  const command = launcherCommand(launcher);
  const examples =
    launcher === EMACS ? ['ems r', 'ems r -nw notes.org', 'ems r --nearest', 'ems r -- -d :1'] : command.examples;
  return { ...command, group: 'Commands', passesNixFlagsOn: true, examples };
}
