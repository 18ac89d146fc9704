import { join } from 'node:path';
import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import { readLock } from '../nix/lockfile.ts';
import { type Finding, knownReads, narrowRecords } from '../probe/narrow.ts';
import { type Snapshot, type Survey, snapshotOf, surveySource, wasTouched } from '../source/snapshot.ts';
import { makeStatCache, type StatCache, statCacheHolds } from '../source/stat-cache.ts';
import { codeOf, type Exit, messageOf } from '../system/errors.ts';
import { withMutex } from '../system/mutex.ts';
import { trace } from '../system/output.ts';
import { keyOf } from '../system/paths.ts';
import { remove, writeCached } from '../system/write.ts';
import { buildShell } from './build.ts';
import { conditionsOf, findFresh, saveSnapshot } from './freshness.ts';
import { recordsToKeep } from './last-good.ts';
import { lockKey, shellDir, stateDir, subdirs } from './places.ts';
import { castDoubt, listRecords, publish, type ShellRecord } from './record.ts';

export interface Order {
  target: Target;
  /** Whether to make a new record even if one is fresh. */
  refresh: boolean;
  /** The programs whose last good record must not be released. */
  programs: readonly Program[];
  /** Called with the reason before Nix is asked, unless another ems has done the work meanwhile. */
  announce?: (reason: string) => void;
}

export type Outcome =
  | { kind: 'recorded'; record: ShellRecord }
  | { kind: 'found'; record: ShellRecord }
  | { kind: 'unwritable'; error: string }
  | { kind: 'failed'; exit: Exit };

/** A look at the source, or why there can be none. */
type Look =
  { kind: 'seen'; survey: Survey; snapshot: Snapshot; shortcut?: StatCache } | { kind: 'unseen'; doubt: string };

/** Asks Nix for a shell, and records it. Of several ems at once, one asks and the rest wait. */
export async function recordShell(order: Order): Promise<Outcome> {
  const { target } = order;
  const lock = join(stateDir(target.dir), 'locks', keyOf(target.shell));
  try {
    return await withMutex(lock, `asking Nix for the shell "${target.shell}"`, () => obtain(order));
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    return { kind: 'unwritable', error: messageOf(error) };
  }
}

async function obtain(order: Order): Promise<Outcome> {
  const { target, refresh } = order;
  const found = refresh ? undefined : findFresh(target);
  if (found?.kind === 'fresh') return { kind: 'found', record: found.record };
  order.announce?.(found?.reason ?? '--refresh was given');
  const { fresh, finding } = found?.survey ? await narrowRecords(target, found.survey) : {};
  if (fresh) return { kind: 'found', record: fresh };

  // Nix registers a root by its path, so a record is made where it will stay, and counts only once it is published.
  const dir = join(shellDir(target), `${Date.now()}-${process.pid}`);
  const before = look(() => found?.survey ?? surveySource(target));
  let outcome: Outcome | undefined;
  try {
    outcome = await evaluate(order, dir, before, finding, 1);
  } finally {
    if (outcome?.kind !== 'recorded') remove(dir);
  }
  if (outcome.kind === 'recorded') await release(order, outcome.record);
  return outcome;
}

async function evaluate(
  order: Order,
  dir: string,
  before: Look,
  finding: Finding | undefined,
  retries: number,
): Promise<Outcome> {
  const { target } = order;
  const conditions = conditionsOf(target);
  const built = await buildShell(target, dir);
  if (built.kind === 'failed') {
    // This throws if the fault was our folder's rather than the flake's.
    writeCached(join(dir, 'probe'), 'probe');
    return built;
  }

  const after = lookAgain(target, before);
  const hasMoved = before.kind === 'seen' && after.kind === 'seen' && wasTouched(before.snapshot, after.snapshot);
  if (hasMoved && retries > 0) {
    // Often it was Nix itself, writing the lock.
    trace('cache', 'the flake changed while Nix was evaluating it: asking again');
    remove(dir);
    return evaluate(order, dir, after, finding, retries - 1);
  }

  if (after.kind === 'seen') {
    const reads = knownReads(target, after.snapshot, finding);
    saveSnapshot(dir, after.survey, reads, reads?.kind === 'some' ? undefined : after.shortcut);
  }
  const doubts = [
    after.kind === 'unseen' && after.doubt,
    hasMoved && 'the flake changed while Nix was evaluating it',
    built.kind === 'script' && built.doubt,
  ];
  const notes = {
    dir,
    shell: target.shell,
    date: new Date().toISOString(),
    standsIn: target.role === 'fallback',
    conditions,
    lock: lockKey(readLock(target.dir)),
    doubt: doubts.find(Boolean) || '',
  };
  const record: ShellRecord =
    built.kind === 'script'
      ? { kind: 'script', ...notes, ...built.shell }
      : { kind: 'plain', ...notes, reason: built.reason };
  publish(record);
  return { kind: 'recorded', record };
}

function lookAgain(target: Target, before: Look): Look {
  if (before.kind === 'unseen' || statCacheHolds(before.shortcut, target.dir)) return before;
  return look(() => surveySource(target, before.survey));
}

function look(takeSurvey: () => Survey): Look {
  try {
    const survey = takeSurvey();
    return { kind: 'seen', survey, snapshot: snapshotOf(survey), shortcut: makeStatCache(survey, undefined) };
  } catch (error) {
    return { kind: 'unseen', doubt: `the flake's files cannot be checked (${messageOf(error)})` };
  }
}

/** Drops the records that are not worth their disk space, and whatever a killed ems has left. */
async function release({ target, refresh, programs }: Order, newest: ShellRecord): Promise<void> {
  const others = listRecords(target).filter(({ dir }) => dir !== newest.dir);
  const kept = await recordsToKeep(target, [newest, ...others], programs);
  for (const dir of subdirs(shellDir(target))) {
    if (!kept.some((record) => record.dir === dir)) remove(dir);
    else if (refresh && dir !== newest.dir) castDoubt(dir, 'its record has been replaced by --refresh');
  }
}
