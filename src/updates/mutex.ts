import { withMutex } from '../system/mutex.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { releaseOldRoots } from './roots.ts';

/** Does `work` as the only ems that is changing this flake's lock, and then drops the roots that are not needed. */
export function withUpdateMutex<T>(flake: string, work: () => Promise<T>): Promise<T> {
  return withMutex(xdgDir('STATE', 'ems', 'locks', keyOf(flake)), { what: 'changing this flake.lock' }, async () => {
    try {
      return await work();
    } finally {
      releaseOldRoots(flake);
    }
  });
}
