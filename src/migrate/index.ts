import { oldFlakeDirs } from '../cache/places.ts';
import type { Target } from '../config/target.ts';
import { codeOf, messageOf } from '../system/errors.ts';
import { debug } from '../system/output.ts';
import { followRename } from './renamed-flake.ts';

/** Brings stored state up to date: it moves old records out of the cache, and follows a flake that was renamed. */
export async function migrateState(target: Target): Promise<void> {
  try {
    if (oldFlakeDirs().length > 0) await (await import('./records-v1.ts')).migrateRecords(target);
    await followRename(target);
  } catch (error) {
    // Nothing is lost, and the next run tries again.
    if (codeOf(error) === undefined) throw error;
    debug('cache', `cannot move the cached shells: ${messageOf(error)}`);
  }
}
