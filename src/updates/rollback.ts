import { recordedTargets } from '../cache/inventory.ts';
import { findRegression } from '../cache/last-good.ts';
import { lockKey } from '../cache/places.ts';
import { scriptRecords } from '../cache/record.ts';
import { programOf } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { launchersIn, targetFor } from '../config/target.ts';
import { isHiddenFromNix } from '../git/repository.ts';
import { notAdded } from '../git/untracked.ts';
import { type Generation, listGenerations, saveConflict, saveFound } from '../locks/history.ts';
import { withHistory } from '../locks/history-files.ts';
import { noteRollback, readPosition } from '../locks/position.ts';
import { replaceLock } from '../locks/replace-lock.ts';
import { earlierGenerations } from '../locks/way-back.ts';
import type { Target } from '../nix/command.ts';
import { hasConflict, readInputs } from '../nix/lockfile.ts';
import { missingNix } from '../nix/program.ts';
import { EmsError, EXIT, USE_LAST_GOOD } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';
import { keepRecorded } from './roots.ts';

/**
 * Returns the generation to go back to if none is named. It runs the launchers' checks in the cached shells, since a
 * lock may have been used without them. Undefined if there is none that may work.
 */
export async function findWorkingGeneration(settings: Settings, lock: Buffer | undefined): Promise<number | undefined> {
  const target = targetFor(settings);
  const { failed } = readPosition(target.dir);
  const shells = recordedTargets(target);
  const earlierOnes = earlierGenerations(target.dir, lock);
  const isBroken = lock !== undefined && (await checksUnder(settings, shells, lock)) === 'failed';
  let needsProof = isBroken;
  let untested: number | undefined;
  for (const { number, lock: earlier } of earlierOnes) {
    const outcome = (await checksUnder(settings, shells, earlier)) ?? (failed.includes(number) ? 'failed' : undefined);
    // Once a crash is known, the lock before may have it too. So a lock that is known to work is the better choice.
    if (outcome === 'passed' || (outcome === undefined && !needsProof)) return number;
    if (outcome === 'failed') needsProof = true;
    else untested ??= number;
  }
  if (untested !== undefined || !isBroken) return untested;
  // A lock that an earlier rollback has left is still better than a crash.
  for (const { number, lock: other } of listGenerations(target.dir).toReversed()) {
    if (other.equals(lock) || earlierOnes.some((it) => it.number === number)) continue;
    if ((await checksUnder(settings, shells, other)) === 'passed') return number;
  }
  return undefined;
}

/** A check that fails in every cached shell says nothing about a lock. Undefined if no shell with it is cached. */
async function checksUnder(
  settings: Settings,
  shells: readonly Target[],
  lock: Buffer,
): Promise<'passed' | 'failed' | undefined> {
  let outcome: 'passed' | undefined;
  for (const target of shells) {
    const record = scriptRecords(target).find((it) => it.lock === lockKey(lock));
    if (!record) continue;
    outcome = 'passed';
    for (const program of launchersIn(settings, target).map(programOf)) {
      if (await findRegression(target, record, program)) return 'failed';
    }
  }
  return outcome;
}

/** Puts a generation's lock in place. Returns the number under which the replaced lock is saved. */
export async function restore(
  flake: string,
  shells: readonly Target[],
  lock: Buffer | undefined,
  generation: Generation,
): Promise<number | null> {
  const isConflict = lock !== undefined && hasConflict(lock);
  if (isConflict) say(`flake.lock has a merge conflict; a copy of it is kept as ${saveConflict(flake, lock)}`);
  // The next rollback may want either lock, even if nothing is launched until then.
  await keepRecorded(shells, lock);
  await keepRecorded(shells, generation.lock);
  await checkpoint();
  return withHistory(flake, () => {
    const previous = isConflict ? null : saveFound(flake, lock);
    saveFound(flake, generation.lock);
    replaceLock(flake, lock, generation.lock);
    noteRollback(flake, generation.number, previous);
    return previous;
  });
}

/** Throws if the restored lock does not fit flake.nix, because Nix would then undo the rollback. */
export async function checkFit(target: Target, { number, lock }: Generation): Promise<void> {
  if (isHiddenFromNix(target.dir, 'flake.lock')) {
    const message = `flake.lock is now generation ${number}, but ${notAdded(target.dir, 'flake.lock')}`;
    throw new EmsError(EXIT.failure, message, 'Do that before the next launch, which would update the inputs again.');
  }
  const { mismatchedInputs } = await import('../nix/relock.ts');
  const misfits = missingNix(target.nix) ? [] : await mismatchedInputs(target);
  if (misfits.length === 0) return;
  const sources = readInputs(lock, 'original');
  const hasRecord = scriptRecords(target).some((record) => record.lock === lockKey(lock));
  const hints = [
    ...misfits.map((name) => `In flake.nix, set the input "${name}" back to: ${describeSource(sources.get(name))}`),
    hasRecord
      ? `Until then, each launch updates that input again, unless you ${USE_LAST_GOOD}.`
      : 'Do that before the next launch, which would update that input again.',
  ];
  throw new EmsError(
    EXIT.failure,
    `flake.lock is now generation ${number}, but no longer fits flake.nix`,
    hints.join('\n'),
  );
}

/** As in `type = "github"; owner = "NixOS"; ref = "nixos-25.05";`. */
function describeSource(attributes: Readonly<Record<string, unknown>> = {}): string {
  return Object.entries(attributes)
    .map(([name, value]) => `${name} = ${JSON.stringify(value)};`)
    .join(' ');
}
