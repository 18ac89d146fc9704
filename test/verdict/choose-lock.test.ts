import { expect, test } from 'vitest';
import { chooseLock } from '../../src/verdict/choose-lock.ts';
import { resultUnder } from '../../src/verdict/lock-state.ts';

const KINDS = { '+': 'works', '-': 'fails', '?': 'not known', _: 'missing' };
/** "a+ b-" stands for the lock a, which works, and the lock b, which fails. */
const parse = (text) => [...text.matchAll(/(\w)(.)/g)].map(([, lock, sign]) => ({ lock, verdict: KINDS[sign] }));

test.for([
  ['+', 'b+ a+', '', 'b'],
  ['+', 'b? a+', '', 'b'],
  ['?', 'b? a+', '', 'b'],
  ['+', 'b- a+', '', 'a'],
  ['+', 'c- b? a+', '', 'a'],
  ['+', 'c- b? a?', '', 'b'],
  ['+', 'a-', 'z+', undefined],
  ['+', '', 'z+', undefined],
  ['-', 'b? a+', '', 'a'],
  ['-', 'b? a-', 'z+', 'b'],
  ['-', 'a-', 'z? y+', 'y'],
  ['-', 'a-', 'z?', undefined],
])('from a lock %s, with "%s" before it and "%s" left, a rollback goes to %s', ([current, earlier, left, expected]) => {
  expect(chooseLock(KINDS[current], parse(earlier), parse(left))).toBe(expected);
});

test.for([
  ['b+', 'works'],
  ['b- b+', 'works'],
  ['a+ b-', 'fails'],
  ['b- c+', 'fails'],
  ['a- b-', undefined],
  ['a+ b?', 'not known'],
  ['a+ b_', 'missing'],
  ['a+ c_ b_', 'missing'],
  ['a+ a_ b_', undefined],
  ['b_ c+', undefined],
])('with the records "%s", the result under the lock b is %s', ([records, expected]) => {
  const seen = parse(records).map(({ lock, verdict }) => ({ lock, kind: verdict, isListed: verdict !== 'missing' }));
  expect(resultUnder('b', seen)).toBe(expected);
});
