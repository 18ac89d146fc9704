import { join } from 'node:path';
import * as v from 'valibot';
import { DEPENDENCIES, type Dependencies } from '../source/dependencies.ts';
import type { Snapshot } from '../source/snapshot.ts';
import { STAT_CACHE, type StatCache } from '../source/stat-cache.ts';
import { readJsonAs } from '../system/files.ts';
import { isStrings } from '../system/json.ts';
import { remove, replaceFile } from '../system/write.ts';

// The files in which a record describes its source. None of this makes a directory, so that the background job
// cannot bring back a record that was removed.
const FILES = {
  snapshot: 'snapshot.json',
  statCache: 'stat-cache.json',
  dependencies: 'dependencies.json',
  failure: 'probe-failure.json',
};
const DEPENDENCIES_VERSION = 4;
const FAILURE_VERSION = 1;

const SNAPSHOT = v.object({
  time: v.number(),
  facts: v.record(v.string(), v.string()),
  // A schema for each row would slow a large flake down.
  files: v.custom<string[][]>((rows) => Array.isArray(rows) && rows.every(isStrings)),
});

const STORED_DEPENDENCIES = v.intersect([v.object({ version: v.literal(DEPENDENCIES_VERSION) }), DEPENDENCIES]);

/** Why the probe has found nothing so far. */
const FAILURE = v.object({
  version: v.literal(FAILURE_VERSION),
  cause: v.string(),
  attempts: v.number(),
  /** Whether the job has run out of time or memory, so that another attempt is not worth it. */
  isAtLimit: v.boolean(),
});

/** Undefined if it is missing or damaged. */
export function readSnapshot(dir: string): Snapshot | undefined {
  const stored = readJsonAs(SNAPSHOT, join(dir, FILES.snapshot));
  if (!stored) return undefined;
  return { ...stored, files: stored.files.map(([path = '', stamp = '', digest = '']) => ({ path, stamp, digest })) };
}

export function saveSnapshot(dir: string, snapshot: Snapshot, statCache: StatCache | undefined): void {
  const files = snapshot.files.map(({ path, stamp, digest }) => [path, stamp, digest]);
  replaceFile(join(dir, FILES.snapshot), JSON.stringify({ ...snapshot, files }));
  saveStatCache(dir, statCache);
}

export function readStatCache(dir: string): StatCache | undefined {
  return readJsonAs(STAT_CACHE, join(dir, FILES.statCache));
}

export function saveStatCache(dir: string, statCache: StatCache | undefined): void {
  if (statCache) replaceFile(join(dir, FILES.statCache), JSON.stringify(statCache));
  else remove(join(dir, FILES.statCache));
}

/** Undefined until the probe has found them. */
export function readDependencies(dir: string): Dependencies | undefined {
  return readJsonAs(STORED_DEPENDENCIES, join(dir, FILES.dependencies));
}

export function saveDependencies(dir: string, dependencies: Dependencies): void {
  replaceFile(join(dir, FILES.dependencies), JSON.stringify({ ...dependencies, version: DEPENDENCIES_VERSION }));
}

export function readFailure(dir: string): v.InferOutput<typeof FAILURE> | undefined {
  return readJsonAs(FAILURE, join(dir, FILES.failure));
}

export function saveFailure(dir: string, cause: string, isAtLimit = false): void {
  const attempts = (readFailure(dir)?.attempts ?? 0) + 1;
  try {
    replaceFile(join(dir, FILES.failure), JSON.stringify({ version: FAILURE_VERSION, cause, attempts, isAtLimit }));
  } catch {
    // The record is gone, or the disk is full.
  }
}
