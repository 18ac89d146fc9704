import type { Target } from '../config/target.ts';
import { type Dependencies, onlyFiles, seenByProbe } from '../source/dependencies.ts';
import { isNixFile, type Scan, scanSource } from '../source/scan.ts';
import { changeBetween, changeOfFiles, type Snapshot, seenBetween, snapshotOf } from '../source/snapshot.ts';
import { makeStatCache, type StatCache, statCacheHolds } from '../source/stat-cache.ts';
import { cannotCheckFiles } from './freshness.ts';
import type { ShellRecord } from './record.ts';
import {
  readDependencies,
  readFailure,
  readSnapshot,
  saveDependencies,
  saveFailure,
  saveSnapshot,
} from './stored-source.ts';

/** The flake's files at one moment, or why they cannot be read. */
export type SourceState =
  { kind: 'read'; snapshot: Snapshot; statCache?: StatCache } | { kind: 'unreadable'; neverFreshReason: string };

export function readSource(takeScan: () => Scan): SourceState {
  try {
    const scan = takeScan();
    return { kind: 'read', snapshot: snapshotOf(scan), statCache: makeStatCache(scan, undefined) };
  } catch (error) {
    return { kind: 'unreadable', neverFreshReason: cannotCheckFiles(error) };
  }
}

/**
 * Saves the state of the source that Nix has read. If that cannot be told, it returns why. `comparable` are the earlier
 * records that were made under the same conditions.
 */
export function saveSource(
  target: Target,
  dir: string,
  before: SourceState,
  comparable: readonly ShellRecord[],
): string | undefined {
  if (before.kind === 'unreadable') return before.neverFreshReason;
  let { snapshot, statCache } = before;
  if (!statCacheHolds(statCache, target.dir)) {
    const after = readSource(() => scanSource(target, before.snapshot));
    if (after.kind === 'unreadable') return after.neverFreshReason;
    snapshot = seenBetween(snapshot, after.snapshot);
    statCache = changeBetween(snapshot, after.snapshot) === undefined ? after.statCache : undefined;
  }
  saveSnapshot(dir, snapshot, statCache);
  // An impure shell may look at other untracked files now.
  const known = target.cache.watchEnv ? undefined : earlierReasonForAllFiles(comparable, snapshot);
  if (known) saveDependencies(dir, known);
  const limit = limitOfEarlierJob(comparable[0], snapshot);
  if (limit) saveFailure(dir, limit, true);
  return undefined;
}

/** An earlier result that all files count, if the files and names that led to it are unchanged. No probe is needed then. */
function earlierReasonForAllFiles(records: readonly ShellRecord[], now: Snapshot): Dependencies | undefined {
  for (const record of records) {
    const found = readDependencies(record.dir);
    if (found?.kind !== 'all') continue;
    const then = readSnapshot(record.dir);
    if (then && changeOfFiles(then.files, now.files, seenByProbe(found)) === undefined) return found;
  }
  return undefined;
}

/** If the job has run out of time or memory, it would do so again after each edit, until the Nix code changes. */
function limitOfEarlierJob(record: ShellRecord | undefined, now: Snapshot): string | undefined {
  if (!record || readDependencies(record.dir)) return undefined;
  const failure = readFailure(record.dir);
  const then = failure?.isAtLimit ? readSnapshot(record.dir) : undefined;
  const code = onlyFiles(now.files.filter(isNixFile).map(({ path }) => path));
  return then && changeOfFiles(then.files, now.files, code) === undefined ? failure?.cause : undefined;
}
