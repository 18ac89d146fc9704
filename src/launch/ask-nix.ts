import type { Failed } from '../cache/build.ts';
import { hasLastGood } from '../cache/default-shell.ts';
import { type BuildRequest, type Outcome, recordShell } from '../cache/recorder.ts';
import type { Target } from '../nix/command.ts';
import { diagnose } from '../nix/diagnose.ts';
import { unreachableStore } from '../nix/store.ts';
import { missingWatch } from '../source/listing.ts';
import { EmsError, type Exit, NoShellError, USE_LAST_GOOD } from '../system/errors.ts';
import { say, warn } from '../system/output.ts';
import { checkpoint, wasInterrupted } from '../system/signals.ts';
import { type Choice, plainChoice } from './choice.ts';

/** Builds and caches a shell that has no fresh record. If the cache cannot be written, it chooses plain Nix. */
export async function askNix(request: BuildRequest): Promise<Choice | Extract<Outcome, { kind: 'cached' }>> {
  const asked = request.target;
  const announce = announcer(asked, request.stale?.reason ?? '--refresh was given');
  try {
    const outcome = await recordShell({ ...request, announce });
    const { target } = outcome;
    if (outcome.kind === 'failed') throw await explainFailure(target, outcome);
    if (outcome.kind === 'unwritable') return plainChoice(target, `it cannot be cached (${outcome.error})`);
    return outcome;
  } catch (error) {
    if (error instanceof EmsError && (await wasInterrupted())) throw interrupted(asked, error.exit);
    throw error;
  }
}

export function announcer(asked: Target, reason: string): BuildRequest['announce'] {
  return (target) => {
    say(`asking Nix for the dev shell${target ? ` "${target.shell}"` : ''} of ${asked.dir}: ${reason}`);
    const missing = missingWatch(asked);
    if (missing) warn(`"watch" lists ${missing}, which does not exist, so ems ignores the list`);
  };
}

async function explainFailure(target: Target, { exit, cause }: Failed): Promise<EmsError> {
  await checkpoint(exit);
  const problem = cause ?? (await unreachableStore(target));
  if (problem) return new NoShellError(exit, problem.message, problem.hint);
  const help = await diagnose(target);
  return new NoShellError(exit, help ?? `Nix could not build the dev shell of ${target.dir}; its error is above`);
}

function interrupted(target: Target, exit: Exit): EmsError {
  const hint = hasLastGood(target) ? `To start the last good shell without waiting, ${USE_LAST_GOOD}.` : undefined;
  return new EmsError(exit, 'interrupted', hint);
}
