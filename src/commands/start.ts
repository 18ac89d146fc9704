import { nearbyFlakeWords } from '../config/flake-dir.ts';
import type { Launcher } from '../config/launchers.ts';
import { decide } from '../launch/launch.ts';
import { developPlan, planFor } from '../launch/plan.ts';
import type { Start } from '../records/activation.ts';
import type { Exit } from '../system/errors.ts';
import { shellLine } from '../system/plan.ts';
import { type Context, runOrPrint } from './context.ts';

/** Starts a program in the dev shell, for launchers, `exec` and `shell`. */
export async function startInShell(context: Context, start: Start, launcher?: Launcher): Promise<Exit> {
  const { word, args, options } = context;
  const choice = await decide({ settings: await context.settings(), launcher, start, words: [word, ...args], options });
  if (choice.kind === 'failed') return choice.exit;
  if (options.dryRun && choice.kind === 'plain') return runOrPrint(context, developPlan(choice.target, start));
  const nearby = nearbyFlakeWords(choice.target.dir);
  return runOrPrint(context, planFor(choice, { ...start, nearby: nearby && shellLine([...nearby, word]) }));
}
