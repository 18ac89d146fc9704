import { join } from 'node:path';
import type { Dependencies } from '../source/dependencies.ts';
import type { Snapshot } from '../source/snapshot.ts';
import type { StatCache } from '../source/stat-cache.ts';
import { readJson } from '../system/files.ts';
import { isObject, isStrings } from '../system/json.ts';
import { remove, replaceFile } from '../system/write.ts';

// The files in which a record describes its source. None of this makes a directory, so that the background job
// cannot bring back a record that was removed.
const SNAPSHOT = 'snapshot.json';
const STAT_CACHE = 'stat-cache.json';
const DEPENDENCIES = 'dependencies.json';
const FAILURE = 'probe-failure.json';
const DEPENDENCIES_VERSION = 4;
const FAILURE_VERSION = 1;

/** Why the probe has found nothing so far. */
export interface ProbeFailure {
  cause: string;
  attempts: number;
  /** Whether the job has run out of time or memory, so that another attempt is not worth it. */
  isAtLimit: boolean;
}

/** Undefined if it is missing or damaged. */
export function readSnapshot(dir: string): Snapshot | undefined {
  const data = readJson(join(dir, SNAPSHOT));
  if (!isObject(data) || typeof data.time !== 'number' || !isObject(data.facts)) return undefined;
  if (!Array.isArray(data.files) || !data.files.every(isStrings)) return undefined;
  const files = data.files.map(([path = '', stamp = '', digest = '']) => ({ path, stamp, digest }));
  return { time: data.time, facts: data.facts, files };
}

export function saveSnapshot(dir: string, snapshot: Snapshot, statCache: StatCache | undefined): void {
  const files = snapshot.files.map(({ path, stamp, digest }) => [path, stamp, digest]);
  replaceFile(join(dir, SNAPSHOT), JSON.stringify({ ...snapshot, files }));
  saveStatCache(dir, statCache);
}

export function readStatCache(dir: string): unknown {
  return readJson(join(dir, STAT_CACHE));
}

export function saveStatCache(dir: string, statCache: StatCache | undefined): void {
  if (statCache) replaceFile(join(dir, STAT_CACHE), JSON.stringify(statCache));
  else remove(join(dir, STAT_CACHE));
}

/** Undefined until the probe has found them. */
export function readDependencies(dir: string): Dependencies | undefined {
  const data = readJson(join(dir, DEPENDENCIES));
  return isObject(data) && data.version === DEPENDENCIES_VERSION && isDependencies(data) ? data : undefined;
}

export function saveDependencies(dir: string, dependencies: Dependencies): void {
  replaceFile(join(dir, DEPENDENCIES), JSON.stringify({ ...dependencies, version: DEPENDENCIES_VERSION }));
}

export function readFailure(dir: string): ProbeFailure | undefined {
  const data = readJson(join(dir, FAILURE));
  return isObject(data) && data.version === FAILURE_VERSION
    ? { cause: `${data.cause}`, attempts: Number(data.attempts), isAtLimit: data.isAtLimit === true }
    : undefined;
}

export function saveFailure(dir: string, cause: string, isAtLimit = false): void {
  const attempts = (readFailure(dir)?.attempts ?? 0) + 1;
  try {
    replaceFile(join(dir, FAILURE), JSON.stringify({ version: FAILURE_VERSION, cause, attempts, isAtLimit }));
  } catch {
    // The record is gone, or the disk is full.
  }
}

function isDependencies(data: unknown): data is Dependencies {
  if (!isObject(data) || !isStrings(data.files) || (data.kind !== 'some' && data.kind !== 'all')) return false;
  const { names } = data;
  return (
    names === undefined ||
    (isObject(names) && [names.listed, names.present, names.missing, names.links].every(isStrings))
  );
}
