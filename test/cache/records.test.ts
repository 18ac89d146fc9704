import { mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { writeScript } from '../../src/cache/build.ts';
import { conditionsOf } from '../../src/cache/conditions.ts';
import { findFresh } from '../../src/cache/freshness.ts';
import { lastGoodRecord, recordsToKeep } from '../../src/cache/last-good.ts';
import { lockKey, shellDir } from '../../src/cache/places.ts';
import { listRecords, publish, retire } from '../../src/cache/record.ts';
import { saveDependencies } from '../../src/cache/source-files.ts';
import { readSource, saveSource } from '../../src/cache/source-state.ts';
import { surveySource } from '../../src/source/survey.ts';
import { test } from '../support/scratch.js';

/** Caches the flake as it is now. A higher `number` was cached, used and passed later. */
function addRecord({ target, home }, number, { hasPassed = true, hasEmacs = false, lock } = {}) {
  const dir = join(shellDir(target), `${number}`);
  const path = join(home, `store/${number}`);
  mkdirSync(path, { recursive: true });
  if (hasEmacs) writeFileSync(join(path, 'emacs'), '', { mode: 0o755 });
  const start = { scriptHash: writeScript(dir, 'script'), bash: path, needs: [path], path, hasHook: true };
  const notes = { shell: 'lisp', date: new Date(number * 1000).toISOString(), standsIn: false, doubt: '' };
  const conditions = conditionsOf(target);
  const source = readSource(() => surveySource(target));
  saveSource(target, dir, source, []);
  publish({ kind: 'script', dir, ...start, ...notes, conditions, lock: lockKey(lock && Buffer.from(lock)) }, hasPassed);
  for (const mark of ['used', 'passed']) utimesSync(join(dir, mark), number, number);
  return { dir, path };
}

const numberOf = (record) => Date.parse(record.date) / 1000;

test.for([
  ['nothing', () => {}, undefined],
  ['another file', ({ write }) => write('init.el', 'edited'), undefined],
  ['a dependency', ({ write }) => write('flake.nix', 'edited'), 'flake.nix changed'],
  ['nixArgs', ({ target }) => (target.nixArgs = ['-L']), 'nixArgs changed'],
  ['NIX_CONFIG', () => vi.stubEnv('NIX_CONFIG', 'cores = 99'), "Nix's settings changed"],
  ['the store', () => vi.stubEnv('NIX_STORE_DIR', '/elsewhere'), 'the Nix store changed'],
  ['a watched variable', () => vi.stubEnv('WATCHED', 'new'), 'a variable that "watchEnv" lists changed'],
  ['the role', ({ target }) => (target.role = 'fallback'), 'the flake may have a dev shell "lisp"'],
  ['the script', (_, { dir }) => writeScript(dir, 'cut sh'), 'the cached shell is damaged'],
  ['a store path', (_, { path }) => rmSync(path, { recursive: true }), 'the store paths of the cached shell are gone'],
  ['its standing', (_, { dir }) => retire(dir, 'it was replaced'), 'it was replaced'],
])('whether a record is fresh after a change to %s', ([, change, reason], { scratch }) => {
  scratch.write('init.el', '');
  scratch.target.watchEnv = ['WATCHED'];
  const record = addRecord(scratch, 1);
  saveDependencies(record.dir, { kind: 'some', files: ['flake.nix'] });
  change(scratch, record);
  expect(findFresh(scratch.target)).toMatchObject(reason ? { kind: 'stale', reason } : { kind: 'fresh' });
});

test('an older record is fresh again once the edit is undone, unless file times may count', ({ scratch }) => {
  const dirs = [1, 2].map((number) => {
    utimesSync(scratch.write('flake.nix', `version ${number}`), number, number);
    return addRecord(scratch, number).dir;
  });
  // Outside git, the latest time of a file is self.lastModified.
  utimesSync(scratch.write('flake.nix', 'version 1'), 4e9, 4e9);
  expect(findFresh(scratch.target).kind).toBe('stale');
  saveDependencies(dirs[0], { kind: 'some', files: ['flake.nix'] });
  expect(numberOf(findFresh(scratch.target).record)).toBe(1);
});

test.for([
  ['the latest', [{}, {}], 2],
  ['not one whose hook has never finished', [{}, { hasPassed: false }], 1],
  ['the newest if no hook has finished', [{ hasPassed: false }, { hasPassed: false }], 2],
  ['not one that lacks the program', [{ hasEmacs: true }, {}], 1],
  ['one with the current lock', [{ lock: 'current' }, { lock: 'other' }], 1],
])('the last good shell is %s', async ([, records, expected], { scratch }) => {
  scratch.write('flake.lock', 'current');
  for (const [index, options] of records.entries()) addRecord(scratch, index + 1, options);
  expect(numberOf(await lastGoodRecord(scratch.target, { name: 'emacs' }))).toBe(expected);
});

test.for([
  ['the four that were used last', {}, {}, [6, 5, 4, 3]],
  ['also the last with the program', { hasEmacs: true }, {}, [6, 5, 4, 3, 1]],
  ['also the last whose hook has finished', {}, { hasPassed: false }, [6, 5, 4, 3, 1]],
])('ems keeps %s', ([, first, later, expected], { scratch }) => {
  for (const number of [1, 2, 3, 4, 5, 6]) addRecord(scratch, number, number === 1 ? first : later);
  const kept = recordsToKeep(listRecords(scratch.target), [{ name: 'emacs' }]);
  expect([...new Set(kept.map(numberOf))]).toEqual(expected);
});
