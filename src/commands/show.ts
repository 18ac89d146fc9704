import { nixPlan } from '../nix/command.ts';
import type { Exit } from '../system/errors.ts';
import { type Context, checkedTarget, runOrPrint } from './context.ts';

export async function command(context: Context): Promise<Exit> {
  const target = checkedTarget(context, await context.settings());
  return runOrPrint(context, nixPlan(target, 'flake', ['flake', 'show'], context.args));
}
