// The one place that stores results by lock. They are kept only because records do not last.
import { lockKey } from '../cache/places.ts';
import { listGenerations } from '../locks/history.ts';
import { historyMutex, readVersioned, withHistory, writeVersioned } from '../locks/history-files.ts';
import { messageOf } from '../system/errors.ts';
import { isObject, isStrings } from '../system/json.ts';
import { isHeld } from '../system/mutex.ts';
import { debug } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';
import type { Result } from './result.ts';

const FILE = 'results.json';

/** Whether one launcher's program, or the shell itself, works in one shell under one lock. */
export interface LockResult {
  lock: string;
  shell: string;
  key: string;
  kind: Result['kind'];
}

export function readResults(flake: string): LockResult[] {
  const { results } = readVersioned(flake, FILE);
  return Array.isArray(results)
    ? results.filter((it) => isObject(it) && isStrings([it.lock, it.shell, it.key, it.kind]))
    : [];
}

/** A newer result replaces an older one, unless it is only that nothing is known. */
export function mergeResults(older: readonly LockResult[], newer: readonly LockResult[]): LockResult[] {
  const merged = new Map<string, LockResult>();
  for (const result of [...older, ...newer]) {
    const id = JSON.stringify([result.lock, result.shell, result.key]);
    if (result.kind !== 'not known' || !merged.has(id)) merged.set(id, result);
  }
  return [...merged.values()];
}

/** Adds results, and drops those of locks that the history no longer has. It waits for nobody, and never fails. */
export async function saveResults(flake: string, found: readonly LockResult[]): Promise<void> {
  try {
    const stored = readResults(flake);
    if (JSON.stringify(mergeResults(stored, found)) === JSON.stringify(stored) || isHeld(historyMutex(flake))) return;
    await withHistory(flake, () => {
      const locks = listGenerations(flake).map(({ lock }) => lockKey(lock));
      const results = mergeResults(readResults(flake), found).filter(({ lock }) => locks.includes(lock));
      writeVersioned(flake, FILE, { results });
    });
  } catch (error) {
    await checkpoint();
    // The records still have them, and the next launch tries again.
    debug('cache', `cannot save whether the lock works: ${messageOf(error)}`);
  }
}
