import { findFresh } from '../cache/freshness.ts';
import type { BuildRequest, Outcome } from '../cache/recorder.ts';
import { isRooted, keepRooted } from '../cache/roots.ts';
import { lastUsedTarget } from '../cache/which-shell.ts';
import type { Target } from '../config/target.ts';
import { missingWatch } from '../source/listing.ts';
import { say, verbose, warn } from '../system/output.ts';

/** Makes sure that a shell has a fresh record with GC roots. */
export async function ensureShell(request: Omit<BuildRequest, 'stale'>): Promise<Outcome> {
  const { target } = request;
  const found = request.refresh ? undefined : findFresh(target);
  if (found?.kind !== 'fresh' || !isRooted(found.record.dir))
    await keepRooted(found?.kind === 'fresh' ? found.target : lastUsedTarget(target));
  if (found?.kind === 'fresh') return { ...found, kind: 'cached' };

  const reason = found?.reason ?? '--refresh was given';
  if (found) verbose(() => `Not using a cached shell: ${reason}`);
  const announce = request.announce ?? ((known) => sayWhy(target, known, reason));
  return (await import('../cache/recorder.ts')).recordShell({ ...request, stale: found, announce });
}

function sayWhy(target: Target, known: Target | undefined, reason: string): void {
  say(`asking Nix for the dev shell${known ? ` "${known.shell}"` : ''} of ${target.dir}: ${reason}`);
  const missing = missingWatch(target);
  if (missing) warn(`"watch" lists ${missing}, which does not exist, so ems ignores the list`);
}
