import type { Verdict } from './lock-state.ts';

export interface Judged<Lock> {
  lock: Lock;
  verdict: Verdict;
}

/**
 * Chooses the lock that a rollback goes to. `earlier` were in use before the current one, and `left` are those that a
 * rollback has left, both with the latest first. Undefined if there is none that may work.
 */
export function chooseLock<Lock>(
  current: Verdict,
  earlier: readonly Judged<Lock>[],
  left: readonly Judged<Lock>[],
): Lock | undefined {
  const works = ({ verdict }: Judged<Lock>): boolean => verdict === 'works';
  const [first] = earlier;
  if (first && first.verdict !== 'fails' && current !== 'fails') return first.lock;
  // Once a failure is known, the lock before may have it too. So one that is known to work is the better choice.
  const best = earlier.find(works) ?? earlier.find(({ verdict }) => verdict === 'not known');
  return (best ?? (current === 'fails' ? left.find(works) : undefined))?.lock;
}
