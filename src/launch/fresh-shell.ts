import type { ShellRecord } from '../cache/record.ts';
import type { BuildRequest } from '../cache/recorder.ts';
import { markUsed } from '../cache/state.ts';
import { hasLastGood } from '../cache/which-shell.ts';
import type { Target } from '../config/target.ts';
import { describeDependencies, probeInBackground } from '../probe/background.ts';
import { EmsError, USE_LAST_GOOD } from '../system/errors.ts';
import { isVerbose, verbose } from '../system/output.ts';
import { wasInterrupted } from '../system/signals.ts';
import { formatDate } from '../system/text.ts';
import { type Choice, plainChoice } from './choice.ts';
import { ensureShell } from './ensure-shell.ts';

/** Chooses a fresh record for a launch. If the cache cannot be written, it chooses plain Nix. */
export async function freshShell(request: Omit<BuildRequest, 'stale'>): Promise<Choice> {
  try {
    const outcome = await ensureShell(request);
    const { target } = outcome;
    if (outcome.kind === 'cached') return useRecord(target, outcome.record);
    if (outcome.kind === 'unwritable') return plainChoice(target, `it cannot be cached (${outcome.error})`);
    throw await (await import('./explain-failure.ts')).explainFailure(target, outcome);
  } catch (error) {
    if (!(error instanceof EmsError && (await wasInterrupted()))) throw error;
    const hint = hasLastGood(request.target)
      ? `To start the last good shell without waiting, ${USE_LAST_GOOD}.`
      : undefined;
    throw new EmsError(error.exit, 'interrupted', hint);
  }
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
  markUsed(record.dir);
  return { ...plainChoice(target, record.reason), hasRecord: true };
}
