// A file can be saved twice within one tick of the clock, and then has the same stamp with another content.
import { lstatSync } from 'node:fs';
import { expect } from 'vitest';
import { memoDir, saveMemo } from '../../src/front/memo.ts';
import { scanSource } from '../../src/source/scan.ts';
import { makeStatCache, statCacheHolds } from '../../src/source/stat-cache.ts';
import { listDir } from '../../src/system/files.ts';
import { isSettled } from '../../src/system/stamp.ts';
import { test } from '../support/scratch.js';

const AGES = [
  { age: 5, isTrusted: false },
  { age: 5000, isTrusted: true },
];

test.for([
  [10_500.5, 10_510, undefined, false],
  [10_500.5, 10_530, undefined, true],
  [10_000, 11_000, undefined, false],
  [10_000, 12_200, undefined, true],
  [10_500.5, 11_000, 'in seconds', false],
  [20_000.5, 10_000, undefined, false],
])('a file changed at %s and seen at %s (%s) is settled: %s', ([changed, seen, precision, expected]) => {
  expect(isSettled(`${changed} 0 0`, seen, precision)).toBe(expected);
});

test.for(AGES)('a hash taken $age ms after a save is used again: $isTrusted', ({ age, isTrusted }, { scratch }) => {
  const time = lstatSync(scratch.write('data', 'second')).ctimeMs + age;
  const files = scanSource(scratch.target).files.map((file) => ({ ...file, digest: 'file -first' }));
  const { digest } = scanSource(scratch.target, { time, files }).files.find(({ path }) => path === 'data');
  expect(digest === 'file -first').toBe(isTrusted);
});

test.for(AGES)('a stat cache made $age ms after a save holds: $isTrusted', ({ age, isTrusted }, { scratch }) => {
  const time = lstatSync(scratch.write('data', 'first')).ctimeMs + age;
  const cache = makeStatCache({ ...scanSource(scratch.target), time }, undefined);
  expect(statCacheHolds(cache, scratch.target.dir)).toBe(isTrusted);
  scratch.write('data', 'longer now');
  expect(statCacheHolds(cache, scratch.target.dir)).toBe(false);
});

test.for(AGES)('a launch $age ms after a save leaves a memo: $isTrusted', ({ age, isTrusted }, { scratch }) => {
  const path = scratch.write('data', '');
  const seen = { kind: 'stamped', stats: lstatSync(path, { bigint: true }), time: lstatSync(path).ctimeMs + age };
  const consulted = { paths: new Map([[path, seen]]), variables: new Map(), answers: [] };
  saveMemo({ program: '/ems', memoKey: 'key', words: [] }, consulted, [], 0);
  expect(listDir(memoDir())).toHaveLength(Number(isTrusted));
});
