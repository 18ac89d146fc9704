import { checkNixCanRead } from '../advice/repository.ts';
import { addGeneration, dropGeneration, rolledBackFrom, saveFound } from '../locks/history.ts';
import { withHistory } from '../locks/history-files.ts';
import { noteArrival } from '../locks/position.ts';
import { checkUnchanged, isSameLock, LockChangedError, replaceLock } from '../locks/replace-lock.ts';
import { undoCommand } from '../locks/way-back.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import { checkStore } from '../nix/store.ts';
import { updatePlan } from '../nix/update.ts';
import { nixVersion } from '../nix/version.ts';
import { run } from '../system/child.ts';
import { EmsError, EXIT, hintOf, messageOf } from '../system/errors.ts';
import { warn } from '../system/output.ts';
import { checkpoint, wasInterrupted } from '../system/signals.ts';
import { judgeOfUpdate } from './judge-update.ts';
import { computeLock } from './new-lock.ts';
import { verifyOutputs } from './outputs.ts';
import { keepRecorded } from './roots.ts';
import { withStage } from './stage.ts';
import type { Summary } from './summary.ts';
import type { Update } from './update.ts';
import { verifyShells } from './verify.ts';

/** A new lock whose shells have been built. */
export interface Verified {
  old: Buffer | undefined;
  lock: Buffer;
  summary: Summary;
}

/** Computes the new lock and builds its shells, writing nothing in the flake. Undefined if it is up to date. */
export function prepareUpdate(update: Update): Promise<Verified | undefined> {
  const { dir } = update.target;
  const old = readLock(dir);
  return reportLockUnchangedOnError(() =>
    withStage(dir, old, async (stage) => {
      const lock = await computeLock(update, stage);
      checkUnchanged(dir, old);
      if (!lock || isSameLock(lock, old)) return undefined;
      await checkNixCanRead(update.target);
      warnOfReturn(dir, lock);
      const next = { lock, flake: stage.flake };
      const judge = judgeOfUpdate(update, old, next);
      const shells = await verifyShells(update, next, judge);
      await verifyOutputs(update, next, shells, judge);
      checkUnchanged(dir, old);
      return { old, lock, summary: { inputs: changedInputs(old, lock), shells } };
    }),
  );
}

/** Puts a verified lock in place, with both it and the old one saved first. Returns its generation. */
export async function installUpdate(flake: string, { old, lock, summary }: Verified): Promise<number> {
  await reportLockUnchangedOnError(checkpoint);
  let isInstalled = false;
  return withHistory(flake, () => {
    const previous = saveFound(flake, old);
    const current = addGeneration(flake, { source: 'update', parent: previous, shells: summary.shells, lock });
    try {
      replaceLock(flake, old, lock);
    } catch (error) {
      dropGeneration(flake, current);
      throw error;
    }
    isInstalled = true;
    noteArrival(flake, current, previous);
    return current;
  }).catch(async (error) => {
    throw isInstalled ? error : await withLockUnchanged(error);
  });
}

/** Plain `nix flake update`, with the old lock saved. Undefined if it is up to date. */
export async function updateUnverified(update: Update): Promise<{ generation: number; summary: Summary } | undefined> {
  const { target, request } = update;
  const old = readLock(target.dir);
  const previous = await withHistory(target.dir, () => saveFound(target.dir, old));
  await keepRecorded([...update.shells, ...update.recorded], old);
  const exit = await run(updatePlan(target, request.inputs.length > 0 ? await nixVersion(target) : undefined, request));
  const lock = readLock(target.dir);
  const isInterrupted = await wasInterrupted();
  const problem = isInterrupted ? 'interrupted' : 'the update failed';
  if (!lock || isSameLock(lock, old)) {
    if (exit === 0) return undefined;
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
  const generation = isInterrupted ? save() : await withHistory(target.dir, save);
  if (exit === 0) return { generation, summary: { inputs: changedInputs(old, lock), shells: [] } };
  const undo = undoCommand(target);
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

function warnOfReturn(flake: string, lock: Buffer): void {
  const number = rolledBackFrom(flake, lock);
  if (number !== undefined)
    warn(`this update brings back the lock of generation ${number}, which you have rolled back from`);
}
