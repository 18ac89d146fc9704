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
import { list } from './list.ts';
import { prepare } from './prepare.ts';
import { rollback } from './rollback.ts';
import { shell } from './shell.ts';
import { show } from './show.ts';
import { trust } from './trust.ts';
import { update } from './update.ts';
import { verify } from './verify.ts';

/** The commands that are not launchers. A command loads what is slow to load only when it runs. */
export const COMMANDS: readonly Command[] = [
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
