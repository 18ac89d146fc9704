import { expect, test } from 'vitest';
import { chooseLock } from '../../src/verdict/choose-lock.ts';

const STATES = { '+': 'works', '-': 'fails', '?': 'not known', _: 'not cached' };
/** "a+ b-" stands for the lock a, which works, and the lock b, which fails. */
const locksIn = (text) => text.match(/\S+/g) ?? [];

test.for([
  ['+', 'b+ a+', '', 'b'],
  ['+', 'b_ a+', '', 'b'],
  ['?', 'b? a+', '', 'b'],
  ['+', 'b- a+', '', 'a'],
  ['+', 'c- b_ a+', '', 'b'],
  ['+', 'a-', 'z+', undefined],
  ['+', '', 'z+', undefined],
  ['-', 'b_ a+', '', 'a'],
  ['_', 'c_ b- a+', '', 'a'],
  ['_', 'b_ a_', 'z+', 'b'],
  ['_', 'a-', 'z+', 'z'],
  ['-', 'a-', 'z_ y+', 'y'],
  ['-', 'b- a-', '', 'b'],
  ['-', '', 'z_', undefined],
])('from a lock %s, with "%s" before it and "%s" left, a rollback goes to %s', ([current, earlier, left, expected]) => {
  const chosen = chooseLock(STATES[current], locksIn(earlier), locksIn(left), (lock) => STATES[lock[1]]);
  expect(chosen?.[0]).toBe(expected);
});
