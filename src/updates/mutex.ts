import { EmsError, EXIT } from '../system/errors.ts';
import { withMutex } from '../system/mutex.ts';
import { keyOf, unwritableParent, xdgDir } from '../system/paths.ts';

/** Does `work` while no other ems updates, rolls back or cleans this flake. */
export function withTurn<T>(flake: string, work: () => Promise<T>): Promise<T> {
  const locks = xdgDir('STATE', 'ems', 'locks');
  const obstacle = unwritableParent(locks);
  if (obstacle) {
    const message = `ems has to keep its history and GC roots in ${xdgDir('STATE', 'ems')}, but ${obstacle} is read-only`;
    throw new EmsError(EXIT.failure, message, 'Make it writable, or set XDG_STATE_HOME to a folder that is.');
  }
  return withMutex(`${locks}/${keyOf(flake)}`, { what: 'changing this flake.lock or its cached shells' }, work);
}
