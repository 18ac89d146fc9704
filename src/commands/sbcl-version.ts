import type { Launcher } from '../config/launchers.ts';
import type { Command } from './command.ts';
import { launcherCommand } from './launcher.ts';

/** `ems sbcl-version` is `nix develop .#lisp -c sbcl --version`. It is a launcher too, and goes the way of run.ts. */
export function sbclVersionCommand(launcher: Launcher): Command {
  return { ...launcherCommand(launcher), group: 'Commands' };
}
