import { stateDir, subdirs } from '../cache/places.ts';
import type { Target } from '../config/target.ts';
import { codeOf, messageOf } from '../system/errors.ts';
import { withMutex } from '../system/mutex.ts';
import { debug } from '../system/output.ts';
import { xdgDir } from '../system/paths.ts';
import { hasGenerationRoots, migrateGenerationRoots } from './generation-roots.ts';
import { oldFlakeDirs } from './old-cache.ts';
import { followRename } from './renamed-flake.ts';

/** Brings stored state up to date: it moves old records out of the cache, and follows a flake that was renamed. */
export async function migrateState(target: Target): Promise<void> {
  try {
    if (oldFlakeDirs().length > 0) await inTurn(async () => (await import('./records-v1.ts')).migrateRecords(target));
    await followRename(target);
    for (const dir of subdirs(stateDir()).filter(hasGenerationRoots))
      await inTurn(() => migrateGenerationRoots(target, dir));
  } catch (error) {
    // Nothing is lost, and the next run tries again.
    if (codeOf(error) === undefined) throw error;
    debug('cache', `cannot move the cached shells: ${messageOf(error)}`);
  }
}

function inTurn<T>(work: () => Promise<T>): Promise<T> {
  const waiting = { what: 'moving the cached shells of an earlier ems' };
  return withMutex(xdgDir('STATE', 'ems', 'locks', 'migration'), waiting, work);
}
