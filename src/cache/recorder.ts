import { join } from 'node:path';
import { programOf } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { launchersIn, preferredShells, type Target, useWatchEnv } from '../config/target.ts';
import { locksForRollback } from '../locks/history.ts';
import type { Evaluation } from '../nix/evaluate.ts';
import { promptSettings } from '../nix/flake-settings.ts';
import { readLock } from '../nix/lockfile.ts';
import { nixFlakeMetadata } from '../nix/plans.ts';
import { turnsPureEvalOff } from '../nix/purity.ts';
import type { Locked } from '../nix/roots.ts';
import { scanSource } from '../source/scan.ts';
import { capture } from '../system/child.ts';
import { codeOf, EXIT, type Exit, messageOf, USE_LAST_GOOD } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { withMutex } from '../system/mutex.ts';
import { isLogging } from '../system/output.ts';
import { makePrivateDir, remove, replaceFile } from '../system/write.ts';
import { type BuildOptions, type Built, buildShell, cloneShell, type Failed } from './build.ts';
import { conditionsOf, whyUnfit } from './conditions.ts';
import { withConsent } from './consent.ts';
import { knownFailure } from './failed-build.ts';
import { findFresh, type Stale } from './freshness.ts';
import { copyPassedChecks, recordsToKeep } from './keep.ts';
import { findInOtherWorktree, type ReusableRecord } from './other-worktree.ts';
import { lockKey, mutexPath, noteFlake, shellDir, subdirs } from './places.ts';
import { listRecords, publish, retire, type ShellRecord } from './record.ts';
import { saveDependencies } from './stored-source.ts';
import { readSource, type SourceState, saveSource } from './take-snapshot.ts';
import { askWhichShell, candidatesFor, hasLastGood } from './which-shell.ts';

// Two calls to Nix at once each copy the source. From this many files on, that costs more than it saves.
const SLOW_TO_COPY = 1000;

export interface BuildRequest {
  /** The shell as the user asked for it. */
  target: Target;
  /** Why no record is fresh, if ems has looked. */
  stale?: Stale;
  /** Whether to replace even a fresh record, and to take over nothing from the earlier ones. */
  refresh?: boolean;
  /** Whether ems will go on to the last good shell by itself if the build fails. */
  fallsBack?: boolean;
  /** The flake's present lock, if Nix must not change it. */
  locked?: Locked;
  /** The shell's derivation, if ems has just asked for it. */
  evaluation?: Evaluation;
  /** Gets the shell once Nix has said which it is, or undefined if the flake is too broken to tell. */
  announce?: (target: Target | undefined) => void;
  /** Each of their launchers keeps its last good record. */
  settings: Settings;
}

/** `target` is the shell that Nix was asked for. */
export type Outcome = { target: Target } & (
  | { kind: 'cached'; record: ShellRecord }
  | { kind: 'unwritable'; error: string }
  | Failed
);

/** Has Nix build a shell, and caches it. If several ems ask at once, one does the work and the others wait. */
export async function recordShell(request: BuildRequest): Promise<Outcome> {
  const hasLock = statOf(join(request.target.dir, 'flake.lock')) !== undefined;
  const exit = hasLock ? 0 : await createLock(request.target);
  if (exit !== 0) return { kind: 'failed', target: request.target, exit };
  const { stale, refresh } = request;
  const before = readSource(() => (hasLock && stale?.scan) || scanSource(request.target, stale?.scan));
  const reusable =
    before.kind === 'read' && !refresh ? findInOtherWorktree(request.target, before.snapshot) : undefined;
  const cloned = reusable && (await recordInTurn(request, reusable.target, before, reusable));
  if (cloned?.kind === 'cached') return cloned;

  // Nix asks no question when its output is a pipe.
  const asked = await withConsent(
    request.target,
    isLogging() || remembersFailure(request) ? 'many calls' : 'one build',
  );
  const found = await askWhichShell(asked);
  const { cause, evaluation } = found && remembersFailure(request) && !refresh ? await knownFailure(found) : {};
  if (found && cause) return { kind: 'failed', target: found, exit: cause.exit, cause };
  request.announce?.(found);
  return recordInTurn({ ...request, evaluation }, found ?? candidatesFor(asked)[0], before);
}

function remembersFailure({ fallsBack, target }: BuildRequest): boolean {
  return fallsBack === true && hasLastGood(target);
}

async function recordInTurn(
  request: BuildRequest,
  target: Target,
  before: SourceState,
  reusable?: ReusableRecord,
): Promise<Outcome> {
  const waiting = {
    what: `asking Nix for the dev shell of ${target.dir}`,
    otherwise: () => (hasLastGood(target) ? `To start without waiting, ${USE_LAST_GOOD}.` : undefined),
  };
  try {
    return await withMutex(mutexPath(target, 'record'), waiting, () => recordOnce(request, target, before, reusable));
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    return { kind: 'unwritable', target, error: messageOf(error) };
  }
}

/** If Nix wrote the first flake.lock during the evaluation, ems could not tell that from an edit by the user. */
async function createLock(target: Target): Promise<Exit> {
  return (await capture(nixFlakeMetadata({ ...target, isQuiet: true }))).exit;
}

async function recordOnce(
  request: BuildRequest,
  target: Target,
  before: SourceState,
  reusable?: ReusableRecord,
): Promise<Outcome> {
  // Another ems may have done the work in the meantime.
  const found = request.stale && findFresh(target, { except: request.stale.dirs });
  if (found?.kind === 'fresh') return { ...found, kind: 'cached' };

  // Nix registers a root by its path. So a record is built where it will stay, and is used only once it is published.
  const dir = join(shellDir(target), `${Date.now()}-${process.pid}`);
  let outcome: Outcome | undefined;
  try {
    outcome = await build(request, target, dir, before, reusable);
  } finally {
    if (outcome?.kind !== 'cached') remove(dir);
  }
  if (outcome.kind === 'cached') dropOldRecords(request, target, outcome.record);
  return outcome;
}

async function build(
  request: BuildRequest,
  target: Target,
  dir: string,
  before: SourceState,
  reusable?: ReusableRecord,
): Promise<Outcome> {
  const conditions = conditionsOf(target);
  const earlier = request.refresh ? [] : listRecords(target);
  const comparable = earlier.filter((record) => !whyUnfit(target, record, conditions));
  const lock = lockKey(readLock(target.dir));
  const sameLock = comparable.filter((record) => record.kind === 'script').find((record) => record.lock === lock);
  const isSmall = before.kind === 'read' && before.snapshot.files.length < SLOW_TO_COPY;
  const built = await (reusable
    ? cloneShell(target, dir, reusable.record)
    : buildIfPure(target, dir, {
        sameLock: isSmall ? sameLock : undefined,
        remembersFailure: remembersFailure(request),
        locked: request.locked,
        evaluation: request.evaluation,
      }));
  if (!built) return { kind: 'failed', target, exit: EXIT.failure };
  if (built.kind === 'failed') {
    // This throws if our folder was at fault rather than the flake, as when it is full or "ems clean" has removed it.
    replaceFile(join(dir, 'write-test'), 'test');
    return { ...built, target };
  }
  const whySourceIsUnknown = saveSource(target, dir, before, comparable);
  if (reusable) saveDependencies(dir, reusable.dependencies);
  const notes = {
    dir,
    shell: target.shell,
    date: new Date().toISOString(),
    insteadOf: preferredShells(target),
    conditions,
    accepted: reusable ? reusable.record.accepted : target.consent?.accepted,
    prompt: reusable ? reusable.record.prompt : await promptSettings(target),
    lock: lockKey(readLock(target.dir)),
    neverFreshReason: whySourceIsUnknown ?? (built.kind === 'script' ? built.neverFreshReason : undefined) ?? '',
  };
  const record: ShellRecord =
    built.kind === 'script'
      ? { kind: 'script', ...notes, ...built.shell }
      : { kind: 'plain', ...notes, reason: built.reason };
  copyPassedChecks(earlier, record);
  publish(record);
  return { kind: 'cached', target, record };
}

async function buildIfPure(target: Target, dir: string, options: BuildOptions): Promise<Built> {
  if (target.cache.watchEnv || !(await turnsPureEvalOff(target))) return buildShell(target, dir, options);
  noteFlake(target.dir);
  makePrivateDir(dir);
  return { kind: 'plain', reason: `its nixConfig turns pure evaluation off; ${useWatchEnv(target)}` };
}

/** Drops the records that are not worth their disk space, and whatever a killed ems has left. */
function dropOldRecords({ refresh, settings }: BuildRequest, target: Target, newest: ShellRecord): void {
  const others = listRecords(target).filter(({ dir }) => dir !== newest.dir);
  const programs = launchersIn(settings, target).map(programOf);
  const kept = recordsToKeep([newest, ...others], programs, locksForRollback(target.dir).map(lockKey));
  for (const dir of subdirs(shellDir(target))) {
    if (!kept.some((record) => record.dir === dir)) remove(dir);
    else if (refresh && dir !== newest.dir) retire(dir, 'a newer build has replaced the cached shell');
  }
}
