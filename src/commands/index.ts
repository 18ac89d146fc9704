import { EMACS, type Launcher, SBCL_VERSION } from '../config/launchers.ts';
import { clean } from './clean.ts';
import type { Command } from './command.ts';
import { completions } from './completions.ts';
import { config } from './config.ts';
import { doctor } from './doctor.ts';
import { env } from './env.ts';
import { exec } from './exec.ts';
import { help } from './help.ts';
import { history } from './history.ts';
import { init } from './init.ts';
import { launcherCommand } from './launcher.ts';
import { list } from './list.ts';
import { prepare } from './prepare.ts';
import { rollback } from './rollback.ts';
import { runCommand } from './run.ts';
import { sbclVersionCommand } from './sbcl-version.ts';
import { shell } from './shell.ts';
import { show } from './show.ts';
import { trust } from './trust.ts';
import { update } from './update.ts';
import { verify } from './verify.ts';

/** The commands that ems knows without a config. A command loads what is slow to load only when it runs. */
export const BUILT_IN: readonly Command[] = [
  runCommand(EMACS),
  sbclVersionCommand(SBCL_VERSION),
  update,
  show,
  exec,
  shell,
  env,
  prepare,
  verify,
  history,
  rollback,
  list,
  clean,
  init,
  doctor,
  config,
  trust,
  completions,
  help,
];

/** The command for a launcher, built-in or the user's. */
export function commandFor(launcher: Launcher): Command {
  if (launcher.name === EMACS.name) return runCommand(launcher);
  return launcher.name === SBCL_VERSION.name ? sbclVersionCommand(launcher) : launcherCommand(launcher);
}
