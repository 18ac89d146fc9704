import { relative } from 'node:path';
import type { Target } from '../config/target.ts';
import { repositoryOf } from '../git/repository.ts';
import { missingWatch } from '../source/listing.ts';
import { type Scan, scanSource } from '../source/scan.ts';
import { changeBetween, snapshotOf } from '../source/snapshot.ts';
import { makeStatCache, statCacheHolds } from '../source/stat-cache.ts';
import { onlyRead, untrackedChange } from '../source/untracked.ts';
import { disableMemo, inMemoOnlyIf, outsideMemo } from '../system/consulted.ts';
import { messageOf } from '../system/errors.ts';
import { debug } from '../system/output.ts';
import { type Conditions, conditionsOf, whyUnfit } from './conditions.ts';
import { shellDir, stateDir } from './places.ts';
import { dirsByUse, isRecordOf, readRecord, type ShellRecord, whyNoRecord } from './record.ts';
import { madeAt } from './state.ts';
import { readDependencies, readSnapshot, readStatCache, saveSnapshot } from './stored-source.ts';
import { candidatesFor, lastUsedTarget } from './which-shell.ts';

export interface Stale {
  kind: 'stale';
  reason: string;
  /** The records that were found to be stale. */
  dirs: string[];
  /** The flake's files, if they had to be read to tell. */
  scan?: Scan;
}

export type Freshness = { kind: 'fresh'; target: Target; record: ShellRecord } | Stale;

interface Comparison {
  target: Target;
  conditions: Conditions;
  readOnly: boolean;
  /** One scan serves for all records. */
  scan?: Scan;
}

type Examined = { target: Target; record: ShellRecord; change?: string };

/**
 * Finds a fresh record, which also tells which shell the target is. It skips the ones in `except`. With `readOnly` it
 * saves no new stat cache. Any fresh record will do, so a memo repeats only the checks of the one that is found.
 */
export function findFresh(target: Target, { readOnly = false, except = [] as readonly string[] } = {}): Freshness {
  debug('cache', `the dev shells of ${target.dir} are cached in ${stateDir(target.dir)}`);
  const comparison: Comparison = { target, conditions: conditionsOf(target), readOnly };
  const isFresh = (examined?: Examined): boolean => examined !== undefined && examined.change === undefined;
  const dirs: string[] = [];
  let reason: string | undefined;
  for (const dir of outsideMemo(() => dirsByUse(...candidatesFor(target).map(shellDir)))) {
    const examined = except.includes(dir) ? undefined : inMemoOnlyIf(() => examine(comparison, dir), isFresh);
    if (!examined) continue;
    if (isFresh(examined)) return { kind: 'fresh', target: examined.target, record: examined.record };
    reason ??= examined.change;
    dirs.push(dir);
  }
  disableMemo('no cached shell is fresh');
  return {
    kind: 'stale',
    reason: reason ?? whyNoRecord(lastUsedTarget(target)) ?? 'it is not cached yet',
    dirs,
    scan: comparison.scan,
  };
}

export function cannotCheckFiles(error: unknown): string {
  return `ems cannot check the flake's files (${messageOf(error)})`;
}

/** Reads the record in `dir`, and says what has changed since. Undefined if it cannot start, or is not the one meant. */
function examine(comparison: Comparison, dir: string): Examined | undefined {
  const reading = readRecord(dir);
  if (reading.kind !== 'usable') return undefined;
  const { record } = reading;
  const target = { ...comparison.target, shell: record.shell };
  if (!isRecordOf(target, record)) return undefined;
  const unfit = whyUnfit(target, record, comparison.conditions) ?? changeOutsideGit(target, dir);
  if (unfit !== undefined) return { target, record, change: unfit };
  const isUntouched = (): boolean => statCacheHolds(readStatCache(dir), comparison.target.dir);
  if (inMemoOnlyIf(isUntouched, Boolean)) {
    debug('cache', 'no file has been touched');
    return { target, record };
  }
  const change = outsideMemo(() => compareContents(comparison, dir));
  // A memo cannot compare contents, but it can check the stat cache that has just been saved.
  if (change === undefined && !isUntouched()) disableMemo('file contents were compared');
  return { target, record, change };
}

/** Until the search has shown which untracked files an impure shell looks at, any may count. */
function changeOutsideGit(target: Target, dir: string): string | undefined {
  const root = target.cache.watchEnv ? repositoryOf(target.dir) : undefined;
  if (root === undefined) return undefined;
  const watched = missingWatch(target) ? [] : target.cache.watch.map((path) => relative(root, path));
  const untracked = watched.length > 0 ? onlyRead(watched) : (readDependencies(dir)?.untracked ?? onlyRead(['.']));
  try {
    return untrackedChange(root, untracked, madeAt(dir));
  } catch (error) {
    return cannotCheckFiles(error);
  }
}

function compareContents(comparison: Comparison, dir: string): string | undefined {
  debug('cache', 'comparing file contents');
  const before = readSnapshot(dir);
  if (!before) return 'the cached shell is damaged';
  const dependencies = readDependencies(dir);
  try {
    comparison.scan ??= scanSource(comparison.target, before);
    const now = snapshotOf(comparison.scan, dependencies);
    const change = changeBetween(before, now, dependencies);
    if (change !== undefined || comparison.readOnly) return change;
    const statCache = makeStatCache(comparison.scan, dependencies);
    trySaving(() => saveSnapshot(dir, now, statCache));
    return undefined;
  } catch (error) {
    return cannotCheckFiles(error);
  }
}

function trySaving(save: () => void): void {
  try {
    save();
  } catch (error) {
    debug('cache', `cannot save the new file times: ${messageOf(error)}`);
  }
}
