import type { Target } from '../nix/command.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import { type UpdateRequest, updatePlan } from '../nix/update.ts';
import { nixVersion } from '../nix/version.ts';
import { withStage } from '../source/stage.ts';
import { run } from '../system/child.ts';
import { EmsError, EXIT, hintOf, messageOf } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { checkpoint, wasInterrupted } from '../system/signals.ts';
import { addGeneration, dropGeneration, saveFound, writePosition } from './history.ts';
import { checkUnchanged, isSameLock, LockChangedError, replaceLock } from './lock-file.ts';
import { keepRecorded } from './roots.ts';
import type { Summary } from './summary.ts';
import { verifyShells } from './verify.ts';

export interface Update {
  target: Target;
  /** The target, once for each shell that is in use. */
  shells: readonly Target[];
  request: UpdateRequest;
}

/** A new lock whose shells have been built. */
export interface Verified {
  old: Buffer | undefined;
  lock: Buffer;
  summary: Summary;
}

/** Works out the new lock and builds its shells, writing nothing in the flake. Undefined if it is up to date. */
export function prepareUpdate({ target, shells, request }: Update): Promise<Verified | undefined> {
  const old = readLock(target.dir);
  return harmlessly(() =>
    withStage(target.dir, old, async (stage) => {
      say('working out the new lock, in a copy of the flake');
      const quiet = { ...request, extra: ['--no-warn-dirty', ...request.extra] };
      const exit = await run(updatePlan(target, await nixVersion(target), quiet, stage.flake));
      if (exit !== 0)
        throw new EmsError(exit, (await wasInterrupted()) ? 'interrupted' : 'Nix could not work out the new lock');
      const lock = readLock(stage.dir);
      if (!lock || isSameLock(lock, old)) return undefined;
      const changes = await verifyShells(shells, old && { lock: old, flake: '.' }, { lock, flake: stage.flake });
      checkUnchanged(target.dir, old);
      return { old, lock, summary: { inputs: changedInputs(old, lock), shells: changes } };
    }),
  );
}

/** Puts a verified lock in place, with both it and the old one saved first. Returns its generation. */
export async function installUpdate(flake: string, { old, lock, summary }: Verified): Promise<number> {
  const position = await harmlessly(async () => {
    await checkpoint();
    const previous = saveFound(flake, old);
    const current = addGeneration(flake, { source: 'update', parent: previous, shells: summary.shells, lock });
    try {
      replaceLock(flake, old, lock);
    } catch (error) {
      dropGeneration(flake, current);
      throw error;
    }
    return { current, previous };
  });
  writePosition(flake, position);
  return position.current;
}

/** Plain `nix flake update`, with the old lock saved. Undefined if it is up to date. */
export async function updateUnverified({
  target,
  shells,
  request,
}: Update): Promise<{ generation: number; summary: Summary } | undefined> {
  const old = readLock(target.dir);
  const previous = saveFound(target.dir, old);
  await keepRecorded(shells, old);
  const exit = await run(updatePlan(target, request.inputs.length > 0 ? await nixVersion(target) : undefined, request));
  const lock = readLock(target.dir);
  const changed = lock && !isSameLock(lock, old);
  const generation =
    changed && addGeneration(target.dir, { source: 'unverified update', parent: previous, shells: [], lock });
  if (generation) writePosition(target.dir, { current: generation, previous });
  if (exit !== 0)
    throw new EmsError(
      exit,
      `the update failed; flake.lock ${changed ? 'has changed, which "ems rollback" undoes' : 'is unchanged'}`,
    );
  return generation ? { generation, summary: { inputs: changedInputs(old, lock), shells: [] } } : undefined;
}

/** For the steps that leave the lock as it was if they fail: says so. */
async function harmlessly<T>(step: () => Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    if (error instanceof LockChangedError) throw error;
    const exit = error instanceof EmsError ? error.exit : EXIT.failure;
    const hint = [hintOf(error), 'Your shells start as before. To update without building them, add --no-verify.'];
    throw new EmsError(exit, `${messageOf(error)}; flake.lock is unchanged`, hint.join(' ').trim());
  }
}
