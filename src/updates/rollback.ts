// "ems rollback", from top to bottom.

import { basename, dirname } from 'node:path';
import { missingNix } from '../advice/nix.ts';
import { recordedTargets } from '../cache/inventory.ts';
import { lockKey } from '../cache/places.ts';
import { scriptRecords } from '../cache/record.ts';
import { settledTarget } from '../cache/which-shell.ts';
import type { Settings } from '../config/settings.ts';
import { emsCommand, type Target } from '../config/target.ts';
import { isHiddenFromNix } from '../git/repository.ts';
import { notAdded } from '../git/untracked.ts';
import { committedLock } from '../locks/committed.ts';
import { generationOf, listGenerations, saveConflict, saveFound, saveOldest } from '../locks/history.ts';
import { generationPath, withHistory } from '../locks/history-files.ts';
import { noteRollback } from '../locks/position.ts';
import { checkWritable, isSameLock, lockPath, replaceLock } from '../locks/replace-lock.ts';
import { changedInputs, hasConflict, readInputs, readLock } from '../nix/lockfile.ts';
import { movedInputs, relock } from '../nix/relock.ts';
import { EmsError, EXIT, type Exit, USE_LAST_GOOD, usageError } from '../system/errors.ts';
import { isObject, parseJson } from '../system/json.ts';
import { print, say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { checkpoint } from '../system/signals.ts';
import { listWords } from '../system/text.ts';
import { hasUnrunChecks } from '../verdict/lock-state.ts';
import { checkWayBack, type EarlierLock, findWayBack, isDamaged, undoCommand } from '../verdict/rollback-choice.ts';
import { checkCanCommit, commitHeading, commitLock } from './commit.ts';
import { withUpdateMutex } from './mutex.ts';
import { keepRecorded } from './roots.ts';
import { checkLockNotSkipped } from './skipped-lock.ts';
import { describeSummary, PLAIN } from './summary.ts';

export async function runRollback(settings: Settings, named: string | undefined, commit: boolean): Promise<Exit> {
  const target = settledTarget(settings);
  if (commit) checkCanCommit(target.dir);
  const { number, summary } = await withUpdateMutex(target.dir, async () => {
    if (named === undefined) await checkWayBack(settings, target);
    const lock = readLock(target.dir);
    const chosen = choose(settings, target, lock, named, commit);
    if (chosen.number !== undefined && isSameLock(lock, chosen.lock)) {
      say(`flake.lock is already generation ${chosen.number}`);
      return { number: chosen.number, summary: undefined };
    }
    checkWritable(target.dir, 'by rename');
    const generation = await restore(target.dir, recordedTargets(target), lock, chosen);
    const changes = { inputs: changedInputs(lock, chosen.lock), shells: [] };
    print(describeSummary(changes, PLAIN).join('\n'));
    await checkFit(target, generation, chosen.lock);
    const undo = undoCommand(settings, target);
    const origin = chosen.commit ? `, the lock of commit ${chosen.commit}` : '';
    say(`flake.lock is now generation ${generation}${origin}${undo ? `; "${undo}" undoes it` : ''}`);
    if (!commit && committedLock(target.dir)?.equals(chosen.lock) === false) explainUncommitted(target, generation);
    return { number: generation, summary: changes };
  });
  // git's hooks may run ems, so the commit waits until it is no longer this one's turn.
  if (commit) await commitLock(target, subjectFor(`generation ${number}`), summary);
  return 0;
}

/** The dry run. It runs no check, and writes nothing. */
export async function printRollback(settings: Settings, named: string | undefined, commit: boolean): Promise<Exit> {
  const target = settledTarget(settings);
  if (commit) checkCanCommit(target.dir);
  const lock = readLock(target.dir);
  const chosen = choose(settings, target, lock, named, commit);
  const isOpen = named === undefined && [lock, chosen.lock].some((it) => hasUnrunChecks(settings, target, it));
  const notes = [
    isOpen && "A real rollback first runs the launchers' checks, and may then choose another lock.",
    lock && !generationOf(target.dir, lock) && 'Unlike the line below, ems saves flake.lock first.',
  ];
  say(`would go to ${nameOf(chosen)}`, notes.filter(Boolean).join('\n') || undefined);
  const path = lockPath(target.dir);
  const git = ['git', '-C', dirname(path)];
  const subject = subjectFor(nameOf(chosen));
  const message = commit && target.isTrusted ? await commitHeading(target, subject) : subject;
  const putBack =
    chosen.number === undefined
      ? [...git, 'restore', `--source=${chosen.commit}`, path]
      : ['cp', generationPath(target.dir, chosen.number), path];
  print(shellLine(putBack, ...(commit ? [[...git, 'commit', '-m', message, path]] : [])));
  return 0;
}

/** The generation that is named, or else the one that the verdicts lead to. It throws if there is none to use. */
function choose(
  settings: Settings,
  target: Target,
  lock: Buffer | undefined,
  named: string | undefined,
  commit: boolean,
): EarlierLock {
  const generations = listGenerations(target.dir);
  const listThem = `"${emsCommand(target, 'history')}" lists the generations.`;
  const { to, passedOver } =
    named === undefined
      ? findWayBack(settings, target, lock)
      : { to: generations.find(({ number }) => `${number}` === named), passedOver: [] };
  if (!to && named !== undefined) throw usageError(`there is no generation "${named}" of ${target.dir}`, listThem);
  if (!to) {
    const which = passedOver.length > 0 ? ' that has not failed a check' : '';
    const hint = generations.length > 0 ? listThem : 'ems saves each lock that it has used.';
    throw new EmsError(EXIT.failure, `there is no earlier generation of ${target.dir} to go back to${which}`, hint);
  }
  if (to.number !== undefined && (commit ? !isObject(parseJson(to.lock)) : isDamaged(to))) {
    const problem = `${generationPath(target.dir, to.number)} is not valid JSON`;
    const hint = `Name another generation. ${listThem}`;
    throw new EmsError(
      EXIT.failure,
      `generation ${to.number} is damaged: ${problem}, so flake.lock is unchanged`,
      hint,
    );
  }
  if (passedOver.length > 0) say(`passing over ${listWords(passedOver.map(nameOf))}, which ems has not seen work`);
  return to;
}

/** Puts an earlier lock in place, with the present one saved first. Returns its generation. */
export async function restore(
  flake: string,
  shells: readonly Target[],
  lock: Buffer | undefined,
  earlier: EarlierLock,
): Promise<number> {
  const isConflict = lock !== undefined && hasConflict(lock);
  if (isConflict) say(`flake.lock has a merge conflict; a copy of it is kept as ${saveConflict(flake, lock)}`);
  // The next rollback may want either lock, even if nothing is launched until then.
  await keepRecorded(shells, lock);
  await keepRecorded(shells, earlier.lock);
  await checkpoint();
  return withHistory(flake, () => {
    const previous = isConflict ? null : saveFound(flake, lock);
    const number = earlier.number ?? saveOldest(flake, earlier.lock);
    saveFound(flake, earlier.lock);
    replaceLock(flake, lock, earlier.lock);
    noteRollback(flake, number, previous);
    return number;
  });
}

function nameOf({ number, commit }: EarlierLock): string {
  return number === undefined ? `the lock of commit ${commit}` : `generation ${number}`;
}

function subjectFor(name: string): string {
  return `flake.lock: roll back to ${name}`;
}

function explainUncommitted(target: Target, generation: number): void {
  const path = lockPath(target.dir);
  const takeBack = shellLine(['git', '-C', dirname(path), 'checkout', 'HEAD', '--', basename(path)]);
  say(
    'flake.lock now differs from the commit, so git will not pull a newer lock over it',
    `To keep it, commit it: ${emsCommand(target, 'rollback', `${generation}`, '--commit')}\n` +
      `Or, once there is a fix to pull, take the committed lock back: ${takeBack}`,
  );
}

/** Throws if the restored lock does not fit flake.nix, because Nix would then undo the rollback. */
async function checkFit(target: Target, number: number, lock: Buffer): Promise<void> {
  if (isHiddenFromNix(target.dir, 'flake.lock')) {
    const message = `flake.lock is now generation ${number}, but ${notAdded(target.dir, 'flake.lock')}`;
    throw new EmsError(EXIT.failure, message, 'Do that before the next launch, which would update the inputs again.');
  }
  if (missingNix(target.nix)) return;
  const relocked = await relock(target);
  const misfits = movedInputs(lock, relocked);
  if (misfits.length === 0) return;
  checkLockNotSkipped(target.dir, lock, relocked, `flake.lock is now generation ${number}, but Nix does not see that`);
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
