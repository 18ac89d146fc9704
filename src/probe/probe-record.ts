import { conditionsOf, whyUnfit } from '../cache/conditions.ts';
import { mutexPath } from '../cache/places.ts';
import { listRecords, type ShellRecord } from '../cache/record.ts';
import { readDependencies, readSnapshot, saveDependencies, saveStatCache } from '../cache/source-files.ts';
import type { Target } from '../nix/command.ts';
import { type Dependencies, dependsOn, hasFailed } from '../source/dependencies.ts';
import { flakeFiles } from '../source/listing.ts';
import { changeBetween, changeOfFiles, filesSeenBetween, type Snapshot, snapshotOf } from '../source/snapshot.ts';
import { makeStatCache } from '../source/stat-cache.ts';
import { type Survey, surveySource } from '../source/survey.ts';
import { messageOf } from '../system/errors.ts';
import { withMutex } from '../system/mutex.ts';
import { checkpoint } from '../system/signals.ts';
import { findDependencies } from './probe.ts';

/**
 * Finds and saves the dependencies of the record in `dir`, unless another ems has done so. Undefined if a dependency
 * has changed since the shell was cached, because the result then says nothing about that record.
 */
export function probeRecord(asked: Target, record: ShellRecord): Promise<Dependencies | undefined> {
  const { dir } = record;
  // The result has to hold for every launch that may use the record, not only for the one that has asked.
  const target: Target = { ...asked, role: record.standsIn ? 'fallback' : 'named' };
  const waiting = { what: `finding the dependencies of the dev shell "${target.shell}"` };
  return withMutex(mutexPath(target, 'probe'), waiting, async () => {
    const known = readDependencies(dir);
    if (known && !hasFailed(known)) return known;
    const unfit = whyUnfit(target, record, conditionsOf(target));
    if (unfit) throw new Error(unfit);
    const cached = readSnapshot(dir);
    return cached && probeSnapshot(target, dir, cached);
  });
}

export function failedProbe(cause: string): Dependencies {
  return {
    kind: 'all',
    files: [],
    reason: `the search for its dependencies failed (${cause})`,
    hasFailed: true,
  };
}

async function probeSnapshot(target: Target, dir: string, cached: Snapshot): Promise<Dependencies | undefined> {
  const before = surveySource(target, cached);
  if (changeOfFiles(cached.files, before.files, only(flakeFiles(target, before.source)))) return undefined;
  const found = await findDependencies(target, before, likelyFiles(target, dir, before)).catch(async (error) => {
    await checkpoint();
    return failedProbe(messageOf(error));
  });

  const after = surveySource(target, before);
  // Any edit could be the cause of a failure.
  const used = hasFailed(found) ? undefined : only(found.files);
  if (changeOfFiles(cached.files, filesSeenBetween(before.files, after.files), used)) return undefined;
  saveDependencies(dir, found);
  // The next launch need not read any file, and can leave a memo that outlasts other edits.
  const isFresh = changeBetween(cached, snapshotOf(after, found), found) === undefined;
  if (isFresh) saveStatCache(dir, makeStatCache(after, found));
  return found;
}

/** The last list of dependencies. A file that has changed since has to be found again, in case it no longer counts. */
function likelyFiles(target: Target, own: string, now: Survey): string[] {
  for (const { dir } of listRecords(target)) {
    const last = dir === own ? undefined : readDependencies(dir);
    if (last?.kind !== 'some') continue;
    const digests = new Map(readSnapshot(dir)?.files.map(({ path, digest }) => [path, digest]));
    const unchanged = now.files.filter(({ path, digest }) => digests.get(path) === digest);
    return unchanged.map(({ path }) => path).filter(dependsOn(last));
  }
  return [];
}

function only(files: string[]): Dependencies {
  return { kind: 'some', files };
}
