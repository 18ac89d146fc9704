import { conditionsOf, readSnapshot, saveSnapshot, whyUnfit } from '../cache/freshness.ts';
import { listRecords, type ShellRecord } from '../cache/record.ts';
import type { Target } from '../nix/command.ts';
import { flakeFiles } from '../source/listing.ts';
import {
  changeBetween,
  type Dependencies,
  haveSameContent,
  type Snapshot,
  type Survey,
  snapshotOf,
  surveySource,
  wasTouched,
} from '../source/snapshot.ts';
import { EmsError, messageOf } from '../system/errors.ts';
import { trace } from '../system/output.ts';
import { findReads } from './probe.ts';

/** What a shell reads, as found for the source in one state. */
export interface Finding {
  reads: Dependencies;
  snapshot: Snapshot;
}

interface Candidate {
  record: ShellRecord;
  snapshot: Snapshot;
}

/**
 * Finds out which files the shell reads, if that may show a stale record to be right after all. It costs a few
 * evaluations, so it waits for the first change to a file that is not known to count.
 */
export async function narrowRecords(
  target: Target,
  survey: Survey,
): Promise<{ fresh?: ShellRecord; finding?: Finding }> {
  const candidates = candidatesOf(target);
  const known = [...flakeFiles(target, survey.source), ...candidates.flatMap((it) => it.snapshot.reads?.files ?? [])];
  const unexamined = candidates.filter(({ snapshot }) => snapshot.reads === undefined);
  const holdingWith = (reads: Dependencies): Candidate | undefined =>
    unexamined.find(({ snapshot }) => changeBetween(snapshot, snapshotOf(survey, reads)) === undefined);
  if (survey.source.scope.length > 0 || !holdingWith({ kind: 'some', files: known })) return {};
  if (standingVerdict(candidates, survey)) return {};

  const finding = await examine(target, survey);
  const fresh = finding && holdingWith(finding.reads)?.record;
  if (fresh) saveSnapshot(fresh.dir, survey, finding.reads);
  return { fresh, finding };
}

/** What a fresh record depends on, for a caller that cannot wait for the first change. */
export async function settleReads(target: Target, record: ShellRecord): Promise<Dependencies | undefined> {
  const snapshot = readSnapshot(record);
  if (!snapshot || snapshot.reads || record.doubt || target.watch.length > 0) return snapshot?.reads;
  const survey = surveySource(target, snapshot);
  const reads = (await examine(target, survey))?.reads;
  if (!reads || changeBetween(snapshot, snapshotOf(survey, reads)) !== undefined) return undefined;
  saveSnapshot(record.dir, survey, reads);
  return reads;
}

/** Undefined if the shell does not evaluate, the source changes meanwhile, or no copy can be made. */
export async function examine(target: Target, survey: Survey): Promise<Finding | undefined> {
  try {
    const snapshot = snapshotOf(survey);
    const reads = await findReads(target, survey);
    const isStill = !wasTouched(snapshot, snapshotOf(surveySource(target, survey)));
    return reads && isStill ? { reads, snapshot } : undefined;
  } catch (error) {
    if (error instanceof EmsError && typeof error.exit === 'string') throw error;
    trace('cache', `cannot find out which files the shell reads: ${messageOf(error)}`);
    return undefined;
  }
}

/** What is known already about a new record: the `finding` just made, or an earlier verdict that all files count. */
export function knownReads(target: Target, now: Snapshot, finding: Finding | undefined): Dependencies | undefined {
  if (finding && changeBetween(finding.snapshot, now) === undefined) return finding.reads;
  return standingVerdict(candidatesOf(target), now);
}

/** An earlier finding that all files count, if the files that it rested on are as they were. */
function standingVerdict(candidates: readonly Candidate[], now: Pick<Survey, 'files'>): Dependencies | undefined {
  const verdict = candidates.find(
    ({ snapshot }) =>
      snapshot.reads?.kind === 'all' && haveSameContent(snapshot.reads.files, snapshot.files, now.files),
  );
  return verdict?.snapshot.reads;
}

function candidatesOf(target: Target): Candidate[] {
  const conditions = conditionsOf(target);
  return listRecords(target).flatMap((record) => {
    const snapshot = whyUnfit(target, record, conditions) === undefined ? readSnapshot(record) : undefined;
    return snapshot ? { record, snapshot } : [];
  });
}
