import { missingNix } from '../nix/command.ts';
import { updatePlan } from '../nix/update.ts';
import { nixVersion } from '../nix/version.ts';
import type { Exit } from '../system/errors.ts';
import { type Context, checkedTarget, isTrusted, runOrPrint } from './context.ts';

export async function command(context: Context): Promise<Exit> {
  const settings = await context.settings();
  const target = checkedTarget(context, settings);
  const ask = context.args.length > 0 && isTrusted(settings) && !missingNix(target);
  const version = ask ? await nixVersion(target) : undefined;
  return runOrPrint(context, updatePlan(target, version, { inputs: context.args, extra: context.extra }));
}
