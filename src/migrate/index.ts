import { join } from 'node:path';
import { oldFlakeDirs } from '../cache/places.ts';
import { repositoryOf } from '../git/repository.ts';
import type { Target } from '../nix/command.ts';
import { codeOf, messageOf } from '../system/errors.ts';
import { trace } from '../system/output.ts';
import { noteRootWrites } from '../system/sudo.ts';
import { followRename } from './renamed-flake.ts';

/** Brings stored state up to date: it moves old records out of the cache, and follows a flake that was renamed. */
export async function migrateState(target: Target): Promise<void> {
  noteWritesInFlake(target.dir);
  try {
    if (oldFlakeDirs().length > 0) await (await import('./records-v1.ts')).migrateRecords(target);
    await followRename(target);
  } catch (error) {
    // Nothing is lost, and the next run tries again.
    if (codeOf(error) === undefined) throw error;
    trace('cache', `cannot move the cached shells: ${messageOf(error)}`);
  }
}

/** Under `sudo -E`, Nix may write the lock as root, and git its index and objects. */
function noteWritesInFlake(dir: string): void {
  noteRootWrites(join(dir, 'flake.lock'));
  noteRootWrites(join(repositoryOf(dir) ?? dir, '.git'));
}
