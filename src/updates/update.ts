import { recordedTargets } from '../cache/inventory.ts';
import { markCheck } from '../cache/state.ts';
import { settledTargets, withShellOf } from '../cache/which-shell.ts';
import type { Settings } from '../config/settings.ts';
import { whyUncached } from '../config/target.ts';
import { ensureShell } from '../launch/ensure-shell.ts';
import { argsFor } from '../nix/args.ts';
import type { Target } from '../nix/command.ts';
import type { UpdateRequest } from '../nix/update.ts';
import { probeInBackground } from '../probe/background.ts';
import { say, warn } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';

/** What an update or a verification works on. */
export interface Update {
  settings: Settings;
  target: Target;
  /** The target with the words for Nix that builds take. */
  builder: Target;
  /** That one, once for each shell that the settings use. */
  shells: readonly Target[];
  /** The same for each shell that has a record. */
  recorded: readonly Target[];
  request: UpdateRequest;
  /** The shells that have been built so far. */
  built: Target[];
  /** The checks that have passed so far, each in the shell with that script. */
  passed: { scriptHash: string; check: readonly string[] }[];
}

export function describeUpdate(settings: Settings, target: Target, request: UpdateRequest): Update {
  const forBuilds = request.extra[0]?.startsWith('-') ? argsFor('update', request.extra) : [];
  const builder = { ...target, nixArgs: [...target.nixArgs, ...forBuilds] };
  const toBuild = (other: Target): Target => withShellOf(builder, other);
  const shells = settledTargets(settings).map(toBuild);
  return {
    settings,
    target,
    builder,
    request,
    built: [],
    passed: [],
    shells,
    recorded: recordedTargets(target).map(toBuild),
  };
}

/** Caches the shells that have been verified, so that the next launch starts at once. */
export async function cacheVerified(update: Update): Promise<void> {
  const { settings, built, passed } = update;
  if (whyUncached(settings, update.target)) return;
  for (const verified of built) {
    const announce = (): void => say(`caching the dev shell "${verified.shell}"`);
    const outcome = await ensureShell({ settings, target: withShellOf(update.target, verified), announce });
    await checkpoint();
    if (outcome.kind !== 'cached') {
      warn(`the dev shell "${outcome.target.shell}" could not be cached, so its next launch asks Nix`);
      continue;
    }
    const { record } = outcome;
    // This spares the next launch the checks that have just run in the very same shell.
    for (const { scriptHash, check } of passed) {
      if (record.kind === 'script' && record.scriptHash === scriptHash) markCheck(record.dir, check, 'passed');
    }
    probeInBackground(outcome.target, record);
  }
}
