import type { Target } from '../nix/command.ts';
import { type Dependencies, seenBySearch } from '../source/dependencies.ts';
import { changeBetween, changeOfFiles, type Snapshot, seenBetween, snapshotOf } from '../source/snapshot.ts';
import { makeStatCache, type StatCache, statCacheHolds } from '../source/stat-cache.ts';
import { type Survey, surveySource } from '../source/survey.ts';
import { cannotCheckFiles } from './freshness.ts';
import type { ShellRecord } from './record.ts';
import {
  hasCurrentDependencies,
  readDependencies,
  readSnapshot,
  saveDependencies,
  saveSnapshot,
} from './stored-source.ts';

/** The flake's files at one moment, or why they cannot be read. */
export type SourceState =
  { kind: 'read'; snapshot: Snapshot; statCache?: StatCache } | { kind: 'unreadable'; doubt: string };

export function readSource(takeSurvey: () => Survey): SourceState {
  try {
    const survey = takeSurvey();
    return { kind: 'read', snapshot: snapshotOf(survey), statCache: makeStatCache(survey, undefined) };
  } catch (error) {
    return { kind: 'unreadable', doubt: cannotCheckFiles(error) };
  }
}

/**
 * Saves the state of the source that Nix has read. Returns a doubt if that cannot be told. `comparable` are the earlier
 * records that were made under the same conditions.
 */
export function saveSource(
  target: Target,
  dir: string,
  before: SourceState,
  comparable: readonly ShellRecord[],
): string | undefined {
  if (before.kind === 'unreadable') return before.doubt;
  let { snapshot, statCache } = before;
  if (!statCacheHolds(statCache, target.dir)) {
    const after = readSource(() => surveySource(target, before.snapshot));
    if (after.kind === 'unreadable') return after.doubt;
    snapshot = seenBetween(snapshot, after.snapshot);
    statCache = changeBetween(snapshot, after.snapshot) === undefined ? after.statCache : undefined;
  }
  saveSnapshot(dir, snapshot, statCache);
  const known = earlierReasonForAllFiles(comparable, snapshot);
  if (known) saveDependencies(dir, known);
  return undefined;
}

/** An earlier result that all files count, if the files and names that led to it are unchanged. No probe is needed then. */
function earlierReasonForAllFiles(records: readonly ShellRecord[], now: Snapshot): Dependencies | undefined {
  for (const record of records) {
    const found = readDependencies(record.dir);
    if (found?.kind !== 'all' || !hasCurrentDependencies(record.dir)) continue;
    const then = readSnapshot(record.dir);
    if (then && changeOfFiles(then.files, now.files, seenBySearch(found)) === undefined) return found;
  }
  return undefined;
}
