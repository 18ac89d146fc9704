import { checkStore } from '../advice/nix.ts';
import { addGeneration, dropGeneration, rolledBackFrom, type ShellChange, saveFound } from '../locks/history.ts';
import { withHistory } from '../locks/history-files.ts';
import { noteArrival } from '../locks/position.ts';
import { isSameLock, LockChangedError, replaceLock } from '../locks/replace-lock.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import { updatePlan } from '../nix/update.ts';
import { nixVersion } from '../nix/version.ts';
import { run } from '../system/child.ts';
import { EmsError, EXIT, hintOf, messageOf } from '../system/errors.ts';
import { warn } from '../system/output.ts';
import { checkpoint, wasInterrupted } from '../system/signals.ts';
import { undoCommand } from '../verdict/rollback-choice.ts';
import type { Update } from './explain-failure.ts';
import { checkNotDeclined } from './new-lock.ts';
import type { Summary } from './summary.ts';

/** Puts a verified lock in place, with both it and the old one saved first. Returns its generation. */
export async function installUpdate(
  flake: string,
  old: Buffer | undefined,
  lock: Buffer,
  shells: ShellChange[],
): Promise<number> {
  await reportLockUnchangedOnError(checkpoint);
  return reportLockUnchangedOnError(() =>
    withHistory(flake, () => {
      const previous = saveFound(flake, old);
      const current = addGeneration(flake, { source: 'update', parent: previous, shells, lock });
      try {
        replaceLock(flake, old, lock);
      } catch (error) {
        dropGeneration(flake, current);
        throw error;
      }
      afterLockChanged(() => noteArrival(flake, current, previous));
      return current;
    }),
  );
}

/** Once flake.lock has changed, a full disk must not look like a failure that is worth another try. */
function afterLockChanged<T>(write: () => T): T | undefined {
  try {
    return write();
  } catch (error) {
    warn(`flake.lock is updated, but ems cannot note that in the history: ${messageOf(error)}`);
    return undefined;
  }
}

/** Plain `nix flake update`, with the old lock saved. Undefined if it is up to date. */
export async function updateUnverified(update: Update): Promise<{ generation?: number; summary: Summary } | undefined> {
  const { settings, target, request } = update;
  const old = readLock(target.dir);
  const previous = await withHistory(target.dir, () => saveFound(target.dir, old));
  const exit = await run(updatePlan(target, request.inputs.length > 0 ? await nixVersion(target) : undefined, request));
  const lock = readLock(target.dir);
  const isInterrupted = await wasInterrupted();
  const problem = isInterrupted ? 'interrupted' : 'the update failed';
  if (!lock || isSameLock(lock, old)) {
    if (exit === 0) return reportLockUnchangedOnError(() => checkNotDeclined(update)).then(() => undefined);
    if (!isInterrupted) await reportLockUnchangedOnError(() => checkStore(target, exit));
    throw new EmsError(exit, `${problem}; flake.lock is unchanged`);
  }
  warnOfReturn(target.dir, lock);
  const save = (): number => {
    const number = addGeneration(target.dir, { source: 'unverified update', parent: previous, shells: [], lock });
    noteArrival(target.dir, number, previous);
    return number;
  };
  // After Ctrl-C, ems waits for no mutex. The lock has changed all the same.
  const generation = isInterrupted
    ? afterLockChanged(save)
    : await withHistory(target.dir, () => afterLockChanged(save));
  if (exit === 0) return { generation, summary: { inputs: changedInputs(old, lock), shells: [] } };
  const undo = undoCommand(settings, target);
  throw new EmsError(exit, `${problem}, but flake.lock has changed`, undo && `"${undo}" undoes that.`);
}

/** Runs a step that does not touch the lock. If it fails, the error says that flake.lock is unchanged. */
export async function reportLockUnchangedOnError<T>(step: () => Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw await withLockUnchanged(error);
  }
}

async function withLockUnchanged(error: unknown): Promise<EmsError> {
  if (error instanceof LockChangedError) return error;
  const exit = error instanceof EmsError ? error.exit : EXIT.failure;
  return (await wasInterrupted())
    ? new EmsError(exit, 'interrupted; flake.lock is unchanged', 'Run the command again to continue.')
    : new EmsError(exit, `${messageOf(error)}; flake.lock is unchanged`, hintOf(error));
}

export function warnOfReturn(flake: string, lock: Buffer): void {
  const number = rolledBackFrom(flake, lock);
  if (number !== undefined)
    warn(`this update brings back the lock of generation ${number}, which you have rolled back from`);
}
