import { recordedTargets } from '../cache/inventory.ts';
import { markCheck } from '../cache/marks.ts';
import type { Settings } from '../config/settings.ts';
import { usedTargets, whyUncached } from '../config/target.ts';
import { ensureShell } from '../launch/ensure-shell.ts';
import type { ShellChange } from '../locks/history.ts';
import { argsFor } from '../nix/args.ts';
import { DEFAULT_SHELL, type Target } from '../nix/command.ts';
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
  /** The checks that have passed so far, each in the shell with that script. */
  passed: { scriptHash: string; check: readonly string[] }[];
}

export function describeUpdate(settings: Settings, target: Target, request: UpdateRequest): Update {
  const forBuilds = request.extra[0]?.startsWith('-') ? argsFor('update', request.extra) : [];
  const builder = { ...target, nixArgs: [...target.nixArgs, ...forBuilds] };
  const toBuild = ({ shell, role }: Target): Target => ({ ...builder, shell, role });
  const shells = usedTargets(settings).map(toBuild);
  return { settings, target, builder, request, passed: [], shells, recorded: recordedTargets(target).map(toBuild) };
}

/** Caches the shells that have been verified, so that the next launch starts at once. */
export async function cacheVerified(update: Update, verified: readonly ShellChange[]): Promise<void> {
  const { settings, shells, recorded, passed } = update;
  if (whyUncached(settings, update.target)) return;
  const waiting = new Set(verified.filter(({ status }) => status !== 'skipped').map(({ name }) => name));
  for (const { shell, role } of [...shells, ...recorded]) {
    if (!waiting.has(shell) && !(role === 'implied' && waiting.has(DEFAULT_SHELL))) continue;
    const announce = (settled: Target | undefined): void => say(`caching the dev shell "${settled?.shell ?? shell}"`);
    const outcome = await ensureShell({ settings, target: { ...update.target, shell, role }, announce });
    await checkpoint();
    waiting.delete(outcome.target.shell);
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
