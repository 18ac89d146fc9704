import { lstatSync, truncateSync, utimesSync } from 'node:fs';
import { expect } from 'vitest';
import { readStatCache } from '../../src/cache/stored-source.ts';
import { onlyFiles } from '../../src/source/dependencies.ts';
import { scanSource } from '../../src/source/scan.ts';
import { makeStatCache, statCacheHolds } from '../../src/source/stat-cache.ts';
import { test } from '../support/scratch.js';

test.for([
  [16_000_000, 'its content', false],
  [16_000_001, 'its stamp', true],
])('a file of %i bytes is compared by %s', ([size, , differs], { scratch }) => {
  const digest = () => scanSource(scratch.target).files.find(({ path }) => path === 'large').digest;
  truncateSync(scratch.write('large', ''), size);
  const before = digest();
  utimesSync(scratch.path('large'), 1e9, 1e9);
  expect(digest() !== before).toBe(differs);
});

test.for([
  ['before', 100, true],
  ['after', 0, false],
])('with an index that git wrote %s the scan, a stat cache is made: %s', async ([, age, isMade], { scratch }) => {
  scratch.commit();
  const scan = scanSource(scratch.target);
  for (const _ of [1, 2]) await scratch.nextTick(30);
  scratch.write('new', '');
  scratch.git('add new');
  const time = lstatSync(scratch.path('.git/index')).ctimeMs + age;
  expect(makeStatCache({ ...scan, time }, onlyFiles(['flake.nix'])) !== undefined).toBe(isMade);
});

test.for([
  ['the same second', 100, false],
  ['an earlier second', 3000, true],
])('git checks the files of a large repository that were saved in %s: %s', ([, age, isMade], { scratch }) => {
  for (let index = 0; index < 1000; index++) scratch.write(`bulk/${index}`, '');
  scratch.commit();
  // All but one are old.
  const time = lstatSync(scratch.path('.git/index')).ctimeMs + 3000;
  const scan = scanSource(scratch.target);
  const files = scan.files.with(0, { ...scan.files[0], stamp: `${time - age} 0` });
  expect(makeStatCache({ ...scan, files, time }, undefined) !== undefined).toBe(isMade);
});

test.for([[null], [{ stamps: {}, present: [] }], [{ stamps: 1, present: [] }], [{ stamps: { '/none': '' } }]])(
  'the damaged stat cache %j does not hold',
  ([cache], { scratch: { target, write } }) => {
    write('stat-cache.json', JSON.stringify(cache && { root: target.dir, ...cache }));
    expect(statCacheHolds(readStatCache(target.dir), target.dir)).toBe(false);
  },
);
