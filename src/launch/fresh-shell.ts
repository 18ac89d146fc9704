import { knownTarget } from '../cache/default-shell.ts';
import { findFresh } from '../cache/freshness.ts';
import { markUsed } from '../cache/marks.ts';
import type { ShellRecord } from '../cache/record.ts';
import { isRooted, keepRooted } from '../cache/roots.ts';
import type { Settings } from '../config/settings.ts';
import type { Target } from '../nix/command.ts';
import { describeDependencies, probeInBackground } from '../probe/background.ts';
import { disableMemo } from '../system/consulted.ts';
import { isVerbose, verbose } from '../system/output.ts';
import { formatDate } from '../system/text.ts';
import { type Choice, plainChoice } from './choice.ts';

/** Finds a fresh record, or has Nix make one. */
export async function freshShell(settings: Settings, asked: Target, refresh = false): Promise<Choice> {
  const target = knownTarget(asked);
  const found = refresh ? undefined : findFresh(target);
  if (found?.kind !== 'fresh' || !isRooted(found.record.dir)) {
    disableMemo('the shell has to be cached or rooted');
    await keepRooted(target);
  }
  if (found?.kind === 'fresh') return useRecord(target, found.record);

  if (found) verbose(() => `Not using a cached shell: ${found.reason}`);
  const outcome = await (await import('./ask-nix.ts')).askNix({ settings, target: asked, stale: found, refresh });
  return outcome.kind === 'cached' ? useRecord(outcome.target, outcome.record) : outcome;
}

/** Tells a user of -v about a fresh record. */
export function describeRecord(target: Target, record: ShellRecord, verb: 'Using' | 'Would use'): void {
  if (!isVerbose()) return;
  const { files, advice } = describeDependencies(target, record);
  if (record.kind === 'script')
    verbose(() => `${verb} the cached shell from ${formatDate(record.date)}, which is fresh`);
  else verbose(() => `${verb} plain "nix develop": ${record.reason}`);
  verbose(() => `It depends on ${files}${advice ? `\n${advice}` : ''}`);
}

function useRecord(target: Target, record: ShellRecord): Choice {
  describeRecord(target, record, 'Using');
  probeInBackground(target, record);
  if (record.kind === 'script') return { kind: 'record', target, record };
  // Plain `nix develop` does not mark the record as used, so Node has to do that at each launch.
  disableMemo('the shell has no script');
  markUsed(record.dir);
  return plainChoice(target, record.reason);
}
