import type { LockState } from './lock-state.ts';

/**
 * Chooses the lock that a rollback goes to. `earlier` were in use before the current one, and `left` are those that a
 * rollback has left, both with the latest first. Undefined if the current lock works and all earlier ones fail.
 */
export function chooseLock<Lock>(
  current: LockState,
  earlier: readonly Lock[],
  left: readonly Lock[],
  stateOf: (lock: Lock) => LockState,
): Lock | undefined {
  if (mayWork(current)) return earlier.find((lock) => stateOf(lock) !== 'fails');
  const [stepBack] = earlier;
  // Without a failure in sight, a second rollback must not undo the first.
  const mayReturn = current === 'fails' || (stepBack !== undefined && stateOf(stepBack) === 'fails');
  return [...earlier, ...(mayReturn ? left : [])].find((lock) => mayWork(stateOf(lock))) ?? stepBack;
}

/** Whether the lock has a cached shell that is not known to fail. */
export function mayWork(state: LockState): boolean {
  return state === 'works' || state === 'not known';
}
