import type { Launcher } from '../config/launchers.ts';
import { developPlan, type Start } from '../nix/command.ts';
import type { Exit } from '../system/errors.ts';
import { type Context, checkedTarget, runOrPrint } from './context.ts';

/** Starts a program in the dev shell, for launchers, `exec` and `shell`. */
export async function startInShell(context: Context, start: Start, launcher?: Launcher): Promise<Exit> {
  const target = checkedTarget(context, await context.settings(), launcher);
  return runOrPrint(context, developPlan(target, start));
}
