import { mkdirSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { copyPassedChecks, recordsToKeep } from '../../src/cache/keep.ts';
import { listRecords, publish } from '../../src/cache/record.ts';
import { lastCheck, lastFinishedHook, markCheck } from '../../src/cache/state.ts';
import { lastGoodRecord } from '../../src/verdict/last-good.ts';
import { findRegression } from '../../src/verdict/regression.ts';
import { addRecord, checksRun, numberOf } from '../support/records.js';
import { test } from '../support/scratch.js';

const EMACS = { name: 'emacs', check: ['emacs', '--batch'] };
const WORKS = { hasEmacs: true };
const CRASHES = { hasEmacs: true, status: 1 };

/** `mark` is how the check has ended in that record before. */
function addRecords(scratch, list) {
  return list.map(({ mark, ...options }, index) => {
    const record = addRecord(scratch, index + 1, options);
    if (mark) markCheck(record.dir, EMACS.check, mark);
    return record;
  });
}

test.for([
  ['the latest', [{}, {}], 2],
  ['not one whose hook has never finished', [{}, { hasWorked: false }], 1],
  ['the newest if no hook has finished', [{ hasWorked: false }, { hasWorked: false }], 2],
  ['not one that lacks the program', [WORKS, {}], 1],
  ['one with the current lock', [{ lock: 'current' }, { lock: 'other' }], 1],
  ['the latest with the current lock', [{ lock: 'current' }, { lock: 'current' }, { lock: 'other' }], 2],
  ['one whose check has passed, without running it again', [WORKS, { ...CRASHES, mark: 'passed' }], 2],
  ['not one in which the check fails', [WORKS, CRASHES], 1],
  ['one that was never launched, if the others fail', [{ ...WORKS, hasWorked: false }, CRASHES], 1],
  ['one whose check has failed before and passes now', [{ ...WORKS, mark: 'failed' }, CRASHES], 1],
  ['the newest if the check fails in all', [CRASHES, CRASHES], 2],
])('the last good shell is %s', async ([, records, expected], { scratch }) => {
  scratch.write('flake.lock', 'current');
  addRecords(scratch, records);
  expect(numberOf(await lastGoodRecord(scratch.target, EMACS))).toBe(expected);
});

test('the last good shell is the one that worked last, not the newest', async ({ scratch }) => {
  const [first] = addRecords(scratch, [WORKS, WORKS]);
  utimesSync(join(first.dir, 'passed'), 9, 9);
  expect(numberOf(await lastGoodRecord(scratch.target, EMACS))).toBe(1);
});

test.for([0, 1])(
  'a mark of record %i that is dated in the future does not favour the older shell',
  async (index, { scratch }) => {
    const { dir } = addRecords(scratch, [WORKS, WORKS])[index];
    // The names of these records say that they were made in the first milliseconds.
    utimesSync(join(dir, '../1/passed'), 0.0015, 0.0015);
    for (const mark of ['used', 'passed']) utimesSync(join(dir, mark), 4e9, 4e9);
    expect(numberOf(await lastGoodRecord(scratch.target, EMACS))).toBe(2);
  },
);

test('if no hook has finished, the last good shell is the newest, not the one used last', async ({ scratch }) => {
  const [first] = addRecords(scratch, [{ hasWorked: false }, { hasWorked: false }]);
  utimesSync(join(first.dir, 'used'), 9, 9);
  expect(numberOf(await lastGoodRecord(scratch.target, EMACS))).toBe(2);
});

test.for([
  ['a record that is damaged', (_, { dir }) => rmSync(join(dir, 'env.sh'))],
  ['a record whose marks are gone', (_, { dir }) => ['used', 'passed'].map((name) => rmSync(join(dir, name)))],
  [
    'a flake.lock that cannot be read',
    ({ path }, { dir }) => [mkdirSync(path('flake.lock')), rmSync(join(dir, 'env.sh'))],
  ],
])('%s does not hide the last good shell', async ([, spoil], { scratch }) => {
  spoil(scratch, addRecords(scratch, [WORKS, WORKS])[1]);
  expect(numberOf(await lastGoodRecord(scratch.target, EMACS))).toBe(1);
});

test.for([true, false])(
  'a new record with a hook (%s) has worked only once that has finished',
  (hasHook, { scratch }) => {
    const record = addRecord(scratch, 1);
    publish({ ...record, hasHook });
    expect(lastFinishedHook(record.dir) === undefined).toBe(hasHook);
  },
);

test('a note that the shell needs plain Nix is no last good shell', async ({ scratch }) => {
  publish({ ...addRecord(scratch, 1), kind: 'plain', reason: '' });
  expect(await lastGoodRecord(scratch.target, EMACS)).toBe(undefined);
});

const untouched = { hasWorked: false };

test.for([
  ['the four that were used last', [{}, {}], {}, []],
  ['also the last with the program', [WORKS, {}], {}, [1]],
  ['also the last whose hook has finished', [{}, untouched], untouched, [1]],
  [
    'also the last that has passed its check',
    [
      { ...WORKS, mark: 'passed' },
      { ...WORKS, mark: 'passed' },
    ],
    WORKS,
    [2],
  ],
  ['or else the oldest', [WORKS, WORKS], WORKS, [1]],
  ['that has not failed it', [{ ...WORKS, mark: 'failed' }, WORKS], WORKS, [2]],
])('ems keeps %s', ([, old, later, expected], { scratch }) => {
  addRecords(scratch, [...old, later, later, later, later]);
  const kept = recordsToKeep(listRecords(scratch.target), [EMACS], []);
  expect([...new Set(kept.map(numberOf))]).toEqual([6, 5, 4, 3, ...expected]);
  expect(checksRun(scratch)).toBe('');
});

test('of the earlier locks, ems keeps the last one that has not failed a check', ({ scratch }) => {
  const now = { ...WORKS, lock: 'now', mark: 'passed' };
  addRecords(scratch, [{ ...WORKS, lock: 'good' }, { ...WORKS, lock: 'bad', mark: 'failed' }, now, now, now, now]);
  expect([...new Set(recordsToKeep(listRecords(scratch.target), [EMACS], []).map(numberOf))]).toEqual([6, 5, 4, 3, 1]);
});

test('a shell that was never launched is kept only while a rollback may need its lock', ({ scratch }) => {
  const [first] = addRecords(scratch, [{ lock: 'a' }, { lock: 'b' }, { lock: 'c' }, { lock: 'd' }]);
  const kept = (locks) => [...new Set(recordsToKeep(listRecords(scratch.target), [], locks).map(numberOf))].sort();
  expect([kept([]), kept([first.lock])]).toEqual([
    [3, 4],
    [1, 3, 4],
  ]);
});

test.for([
  ['without a check, the last that has it', { name: 'emacs' }, [2]],
  ['that is not looked up on PATH, the last that has passed', { check: EMACS.check }, [1]],
])('for a program %s is kept', ([, program, expected], { scratch }) => {
  addRecords(scratch, [{ mark: 'passed' }, WORKS, {}, {}, {}, {}]);
  expect([...new Set(recordsToKeep(listRecords(scratch.target), [program], []).map(numberOf))]).toEqual([
    6,
    5,
    4,
    3,
    ...expected,
  ]);
});

test.for([
  ['the only record', [CRASHES], false, ''],
  ['a record that works', [WORKS, WORKS], false, '2'],
  ['a record that has passed', [WORKS, { ...CRASHES, mark: 'passed' }], false, ''],
  ['a record that lacks the program', [WORKS, { status: 1 }], false, ''],
  ['a new crash', [WORKS, CRASHES], true, '21'],
  [
    'a known crash',
    [
      { ...WORKS, mark: 'passed' },
      { ...CRASHES, mark: 'failed' },
    ],
    true,
    '21',
  ],
  [
    'a known crash that only one of the others does not have',
    [{ ...WORKS, mark: 'passed' }, CRASHES, { ...CRASHES, mark: 'failed' }],
    true,
    '31',
  ],
  ['a crash that a record which has passed now has too', [{ ...CRASHES, mark: 'passed' }, CRASHES], false, '21'],
  ['a crash where the others lack the program', [{}, CRASHES], false, ''],
  ['a crash in every record', [{ ...CRASHES, mark: 'failed' }, CRASHES], false, '2'],
  ['the same once more', [CRASHES, { ...CRASHES, mark: 'failed' }], false, ''],
])('at a launch of %s', async ([, list, warns, checks], { scratch }) => {
  const problem = await findRegression(scratch.target, addRecords(scratch, list).at(-1), EMACS);
  expect([problem, checksRun(scratch)]).toEqual([warns ? 'emacs fails its check (exit status 1)' : undefined, checks]);
});

test.for([
  ['a pass is copied from an identical script', 'passed', 'script', 'passed'],
  ['a pass is not copied from another script', 'passed', 'another', undefined],
  ['a failure is not copied', 'failed', 'script', undefined],
])('%s', ([, mark, script, expected], { scratch }) => {
  const [first, second] = addRecords(scratch, [{ mark }, { script }]);
  copyPassedChecks([first], second);
  expect(lastCheck(second.dir, EMACS.check)).toBe(expected);
});
