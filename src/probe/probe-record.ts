import { join } from 'node:path';
import { conditionsOf, whyUnfit } from '../cache/conditions.ts';
import { mutexPath } from '../cache/places.ts';
import type { ShellRecord } from '../cache/record.ts';
import { readSnapshot, saveDependencies, saveFailure, saveStatCache } from '../cache/stored-source.ts';
import { asRecorded } from '../cache/which-shell.ts';
import type { Target } from '../config/target.ts';
import { readDevEnv } from '../nix/dev-env.ts';
import { onlyFiles, seenByProbe } from '../source/dependencies.ts';
import { flakeFiles } from '../source/listing.ts';
import { scanSource } from '../source/scan.ts';
import { changeBetween, changeOfFiles, filesSeenBetween, type Snapshot, snapshotOf } from '../source/snapshot.ts';
import { makeStatCache } from '../source/stat-cache.ts';
import { messageOf } from '../system/errors.ts';
import { withMutex } from '../system/mutex.ts';
import { checkpoint } from '../system/signals.ts';
import { findDependencies } from './probe.ts';

// A hook that rewrites a dependency has ended by the second round.
const MAX_ROUNDS = 3;

/**
 * Finds and saves the dependencies of a record. It returns false if a dependency has changed since the shell was
 * cached, because the result then says nothing about that record. If the search fails, it saves the cause and throws.
 */
export function probeRecord(asked: Target, record: ShellRecord): Promise<boolean> {
  // The result has to hold for every launch that may use the record, not only for the one that has asked.
  const consent = { accepted: record.accepted ?? [], trusted: [], isFull: false };
  const target: Target = { ...asRecorded(asked, record), consent };
  const waiting = { what: `finding the dependencies of the dev shell "${target.shell}"` };
  return withMutex(mutexPath(target, 'probe'), waiting, async () => {
    try {
      const unfit = whyUnfit(target, record, conditionsOf(target));
      if (unfit) throw new Error(unfit);
      const cached = readSnapshot(record.dir);
      return cached !== undefined && (await probeSnapshot(target, record.dir, cached, 1));
    } catch (error) {
      await checkpoint();
      saveFailure(record.dir, messageOf(error));
      throw error;
    }
  });
}

async function probeSnapshot(target: Target, dir: string, cached: Snapshot, round: number): Promise<boolean> {
  const before = scanSource(target, cached);
  if (changeOfFiles(cached.files, before.files, onlyFiles(flakeFiles(target, before.source)))) return false;
  const found = await findDependencies(target, before, readDevEnv(join(dir, 'profile')));

  const after = scanSource(target, before);
  const seen = seenByProbe(found);
  if (changeOfFiles(cached.files, after.files, seen)) return false;
  const rewritten = changeOfFiles(cached.files, filesSeenBetween(before.files, after.files), seen);
  if (rewritten && round < MAX_ROUNDS) return probeSnapshot(target, dir, cached, round + 1);
  if (rewritten) throw new Error(`${rewritten} each time that ems looked`);
  const isFresh = changeBetween(cached, snapshotOf(after, found), found) === undefined;
  if (!isFresh && found.kind === 'some') return false;

  // The old stat cache may cover too few files. With the new one, the next launch need not read any.
  saveStatCache(dir, undefined);
  saveDependencies(dir, found);
  if (isFresh) saveStatCache(dir, makeStatCache(after, found));
  return true;
}
