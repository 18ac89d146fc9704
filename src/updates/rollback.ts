// "ems rollback", from top to bottom.

import { basename, dirname } from 'node:path';
import { missingNix } from '../advice/nix.ts';
import { lockKey } from '../cache/places.ts';
import { scriptRecords } from '../cache/record.ts';
import { lastUsedTargetFor } from '../cache/which-shell.ts';
import type { Settings } from '../config/settings.ts';
import { emsCommand, type Target } from '../config/target.ts';
import { isHiddenFromNix } from '../git/repository.ts';
import { notAdded } from '../git/untracked.ts';
import { committedLock } from '../locks/committed.ts';
import { type EarlierLock, earlierLocks, isDamaged, MISFIT, nameOf } from '../locks/earlier.ts';
import { generationOf, listGenerations, saveConflict, saveFound, saveOldest } from '../locks/history.ts';
import { generationPath, withHistory } from '../locks/history-files.ts';
import { changePosition, noteRollback, readPosition } from '../locks/position.ts';
import { checkWritable, isSameLock, lockPath, replaceLock } from '../locks/replace-lock.ts';
import { changedInputs, hasConflict, inputsFromElsewhere, isLockFile, readInputs, readLock } from '../nix/lockfile.ts';
import { movedInputs, relock } from '../nix/relock.ts';
import { EmsError, EXIT, type Exit, USE_LAST_GOOD, usageError } from '../system/errors.ts';
import { print, say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { checkpoint } from '../system/signals.ts';
import { checkedChoice, knownChoice, type RollbackChoice, undoCommand } from '../verdict/rollback-choice.ts';
import { checkCanCommit, commitHeading, commitLock } from './commit.ts';
import { withTurn } from './mutex.ts';
import { checkLockNotSkipped } from './skipped-lock.ts';
import { describeSummary, PLAIN } from './summary.ts';
import { reportLockUnchangedOnError } from './transaction.ts';

export async function runRollback(settings: Settings, named: string | undefined, commit: boolean): Promise<Exit> {
  const target = lastUsedTargetFor(settings);
  if (commit) checkCanCommit(target.dir);
  const { number, summary } = await withTurn(target.dir, async () => {
    const lock = readLock(target.dir);
    const chosen = named ? namedLock(target, named, commit) : await chooseAfterChecks(settings, target, lock);
    if (chosen.number !== undefined && isSameLock(lock, chosen.lock)) {
      say(`flake.lock is already generation ${chosen.number}`);
      return { number: chosen.number, summary: undefined };
    }
    checkWritable(target.dir, 'by rename');
    const generation = await reportLockUnchangedOnError(() => restore(target.dir, lock, chosen));
    const changes = { inputs: changedInputs(lock, chosen.lock), shells: [] };
    print(describeSummary(changes, PLAIN).join('\n'));
    await checkFit(target, generation, chosen.lock);
    const undo = undoCommand(settings, target);
    const origin = chosen.commit ? `, the lock of commit ${chosen.commit}` : '';
    say(`flake.lock is now generation ${generation}${origin}${undo ? `; "${undo}" undoes it` : ''}`);
    if (!commit && committedLock(target.dir)?.equals(chosen.lock) === false) explainUncommitted(target, generation);
    return { number: generation, summary: changes };
  });
  // Commit after releasing the mutex: a git hook may run ems.
  if (commit) await commitLock(target, subjectFor(`generation ${number}`), summary);
  return 0;
}

/** The dry run. It runs no check, and writes nothing. */
export async function printRollback(settings: Settings, named: string | undefined, commit: boolean): Promise<Exit> {
  const target = lastUsedTargetFor(settings);
  if (commit) checkCanCommit(target.dir);
  const lock = readLock(target.dir);
  const chosen = named ? namedLock(target, named, commit) : announce(target, knownChoice(settings, target, lock));
  const notes = [
    !named && "A real rollback first runs the launchers' checks, and may then choose another lock.",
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

function namedLock(target: Target, named: string, commit: boolean): EarlierLock {
  const found = listGenerations(target.dir).find(({ number }) => `${number}` === named);
  if (!found) throw usageError(`there is no generation "${named}" of ${target.dir}`, listThem(target));
  if (commit ? isLockFile(found.lock) : !isDamaged(found.lock)) return found;
  throw new EmsError(
    EXIT.failure,
    `generation ${named} is damaged: ${generationPath(target.dir, found.number)} is not valid JSON, so flake.lock is unchanged`,
    `Name another generation. ${listThem(target)}`,
  );
}

async function chooseAfterChecks(settings: Settings, target: Target, lock: Buffer | undefined): Promise<EarlierLock> {
  let candidates = earlierLocks(target.dir, lock, lock);
  // The user may have changed flake.nix back already. Then it is the present lock that does not fit.
  if (candidates.earlier.some(({ whyNot }) => whyNot === MISFIT) && !missingNix(target.nix)) {
    const relocked = await relock(target);
    if (movedInputs(lock, relocked).length > 0) candidates = earlierLocks(target.dir, lock, relocked.lock);
  }
  return announce(target, await checkedChoice(settings, target, lock, candidates));
}

/** Names the locks that are passed over. It throws if none is left. */
function announce(target: Target, { to, passedOver }: RollbackChoice): EarlierLock {
  if (to) {
    for (const it of passedOver) say(`passing over ${nameOf(it)}, which ${it.whyNot}`);
    return to;
  }
  const misfit = passedOver.find(({ whyNot }) => whyNot === MISFIT);
  const hints = [
    ...passedOver.map((it) => `Left out: ${nameOf(it)} ${it.whyNot}.`),
    ...(misfit
      ? [...howToFit(misfit.lock, inputsFromElsewhere(readLock(target.dir), misfit.lock)), 'Then roll back again.']
      : []),
    passedOver.length > 0
      ? `You can still name a generation. ${listThem(target)}`
      : 'ems saves each lock that it has used.',
  ];
  throw new EmsError(EXIT.failure, `there is no earlier generation of ${target.dir} to go back to`, hints.join('\n'));
}

/** Puts an earlier lock in place, with the present one saved first. Returns its generation. */
export async function restore(flake: string, lock: Buffer | undefined, earlier: EarlierLock): Promise<number> {
  const isConflict = lock !== undefined && hasConflict(lock);
  if (isConflict) say(`flake.lock has a merge conflict; a copy of it is kept as ${saveConflict(flake, lock)}`);
  await checkpoint();
  return withHistory(flake, () => {
    const previous = isConflict ? null : saveFound(flake, lock);
    const number = earlier.number ?? saveOldest(flake, earlier.lock);
    saveFound(flake, earlier.lock);
    const position = readPosition(flake);
    // The lock comes last. After any failure it is unchanged, so that another try goes to the same place.
    noteRollback(flake, number, previous);
    try {
      replaceLock(flake, lock, earlier.lock);
    } catch (error) {
      changePosition(flake, () => position);
      throw error;
    }
    return number;
  });
}

function listThem(target: Target): string {
  return `"${emsCommand(target, 'history')}" lists the generations.`;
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
  const hasRecord = scriptRecords(target).some((record) => record.lock === lockKey(lock));
  const hints = [
    ...howToFit(lock, misfits),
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

function howToFit(lock: Buffer, inputs: readonly string[]): string[] {
  const sources = readInputs(lock, 'original');
  return inputs.map((name) => `In flake.nix, set the input "${name}" back to: ${describeSource(sources.get(name))}`);
}

/** As in `type = "github"; owner = "NixOS"; ref = "nixos-25.05";`. */
function describeSource(attributes: Readonly<Record<string, unknown>> = {}): string {
  return Object.entries(attributes)
    .map(([name, value]) => `${name} = ${JSON.stringify(value)};`)
    .join(' ');
}
