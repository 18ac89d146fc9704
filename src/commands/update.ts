import { isTrusted } from '../config/settings.ts';
import { missingNix } from '../nix/program.ts';
import { updatePlan } from '../nix/update.ts';
import type { Exit } from '../system/errors.ts';
import { printPlan } from '../system/plan.ts';
import { adoptEarlierState } from '../updates/adopt.ts';
import { type Context, checkedTarget } from './context.ts';

export async function command(context: Context): Promise<Exit> {
  const settings = await context.settings();
  const target = checkedTarget(context, settings);
  const request = { inputs: context.args, extra: context.extra };
  if (!context.options.dryRun) await adoptEarlierState(target);
  if (!context.options.dryRun) return (await import('../updates/run.ts')).runUpdate(context.options, settings, request);
  const mayAsk = request.inputs.length > 0 && isTrusted(settings) && !missingNix(target.nix);
  const version = mayAsk ? await (await import('../nix/version.ts')).nixVersion(target) : undefined;
  return printPlan(updatePlan(target, version, request));
}
