import { mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { writeScript } from '../../src/cache/build.ts';
import { findFresh } from '../../src/cache/freshness.ts';
import { shellDir } from '../../src/cache/places.ts';
import { listRecords, publish, retire } from '../../src/cache/record.ts';
import { readDependencies, saveDependencies, saveStatCache } from '../../src/cache/stored-source.ts';
import { onlyFiles } from '../../src/source/dependencies.ts';
import { inMemoOnlyIf, startObserving } from '../../src/system/consulted.ts';
import { addRecord, numberOf } from '../support/records.js';
import { test } from '../support/scratch.js';

const DAMAGED = 'the cached shell is damaged';
const writeNix = ({ target }, text, time) => {
  writeFileSync(target.nix, text, { mode: 0o755 });
  utimesSync(target.nix, time, time);
};
const damage = (fields) => (_, record) =>
  writeFileSync(join(record.dir, 'record.json'), JSON.stringify({ version: 2, doubt: '', ...record, ...fields }));

test.for([
  ['nothing', () => {}, undefined],
  ['another file', ({ write }) => write('init.el', 'edited'), undefined],
  ['a dependency', ({ write }) => write('flake.nix', 'edited'), 'flake.nix changed'],
  ['nixArgs', ({ target }) => (target.nixArgs = ['--no-warn-dirty']), 'nixArgs changed'],
  ['nixArgs that cannot change a shell', ({ target }) => (target.nixArgs = ['-L']), undefined],
  ['NIX_CONFIG', () => vi.stubEnv('NIX_CONFIG', 'cores = 99'), "Nix's settings changed"],
  ['the size of Nix', (scratch) => writeNix(scratch, 'longer', 1), 'the Nix program changed'],
  ['the time of Nix', (scratch) => writeNix(scratch, 'nix', 2), 'the Nix program changed'],
  ['"watch"', ({ target, path }) => (target.cache.watch = [path('init.el')]), 'the setting "watch" changed'],
  ['PWD, which Nix never sees', () => vi.stubEnv('PWD', '/elsewhere'), undefined],
  [
    'the path of the flake',
    (_, record) => damage({ conditions: { ...record.conditions, dir: '' } })(_, record),
    'the flake has moved',
  ],
  [
    'the snapshot',
    (_, { dir }) => ['snapshot', 'stat-cache'].map((name) => writeFileSync(join(dir, `${name}.json`), '{')),
    DAMAGED,
  ],
  ['its version', damage({ version: 3 }), DAMAGED],
  ['its kind', damage({ kind: 'other' }), DAMAGED],
  ['its date', damage({ date: 'soon' }), DAMAGED],
  ['its bash', damage({ bash: '/other' }), DAMAGED],
  ['its lock', damage({ lock: null }), DAMAGED],
  ['its conditions', damage({ conditions: null }), DAMAGED],
  ['the store', () => vi.stubEnv('NIX_STORE_DIR', '/elsewhere'), 'the Nix store changed'],
  ['a watched variable', () => vi.stubEnv('WATCHED', 'new'), 'a variable that "watchEnv" lists changed'],
  ['the shell that is preferred to it', ({ target }) => (target.shells = ['ci', 'lisp']), 'it is not cached yet'],
  ['the script', (_, { dir }) => writeScript(dir, 'cut sh'), 'the cached shell is damaged'],
  ['a store path', (_, { path }) => rmSync(path, { recursive: true }), 'the store paths of the cached shell are gone'],
  [
    'one of its store paths',
    (_, record) => damage({ needs: [record.bash, '/gone'] })(_, record),
    'the store paths of the cached shell are gone',
  ],
  ['its standing', (_, { dir }) => retire(dir, 'it was replaced'), 'it was replaced'],
])('whether a record is fresh after a change to %s', ([, change, reason], { scratch }) => {
  scratch.write('init.el', '');
  scratch.target.cache.watchEnv = ['WATCHED', 'PWD'];
  writeNix(scratch, 'nix', 1);
  const record = addRecord(scratch, 1);
  saveDependencies(record.dir, onlyFiles(['flake.nix']));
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
  saveDependencies(dirs[0], onlyFiles(['flake.nix']));
  expect(numberOf(findFresh(scratch.target).record)).toBe(1);
});

test('a record that is made while a dependency is saved is never fresh', ({ scratch }) => {
  const { dir } = addRecord(scratch, 1, { meanwhile: () => scratch.write('flake.nix', 'edited') });
  saveDependencies(dir, onlyFiles(['flake.nix']));
  expect(findFresh(scratch.target).kind).toBe('stale');
  scratch.write('flake.nix', '{}');
  expect(findFresh(scratch.target).kind).toBe('stale');
});

test('a save while Nix works is seen also when all files were old before it', ({ scratch }) => {
  vi.setSystemTime(Date.now() + 5000);
  addRecord(scratch, 1, { meanwhile: () => scratch.write('flake.nix', 'edited') });
  expect(findFresh(scratch.target)).toMatchObject({ kind: 'stale', reason: 'flake.nix changed' });
});

test.for(['before', 'while', 'after'])(
  'files that cannot be checked %s Nix works make a record stale',
  (when, { scratch }) => {
    const spoil = () => writeFileSync(Buffer.concat([Buffer.from(scratch.path('caf')), Buffer.from([0xe9])]), '');
    if (when === 'before') spoil();
    addRecord(scratch, 1, { meanwhile: when === 'while' ? spoil : undefined });
    spoil();
    expect(findFresh(scratch.target).reason).toMatch(/cannot check the flake's files .* not UTF-8/);
  },
);

test('files that could not be checked before Nix began make a record stale, also once they can be', ({ scratch }) => {
  const odd = Buffer.concat([Buffer.from(scratch.path('caf')), Buffer.from([0xe9])]);
  writeFileSync(odd, '');
  addRecord(scratch, 1, { meanwhile: () => rmSync(odd) });
  expect(findFresh(scratch.target).reason).toContain('cannot check');
});

test('while the stat cache holds, the snapshot is not read', ({ scratch }) => {
  vi.setSystemTime(Date.now() + 5000);
  const { dir } = addRecord(scratch, 1);
  rmSync(join(dir, 'snapshot.json'));
  expect(findFresh(scratch.target)).toMatchObject({ kind: 'fresh', record: { dir } });
});

test('what a killed ems has left does not count as a record', ({ scratch }) => {
  mkdirSync(join(shellDir(scratch.target), '1'), { recursive: true });
  expect(findFresh(scratch.target).reason).toBe('it is not cached yet');
});

const touch = ({ write }) => write('flake.nix', '{}');
const later = () => vi.setSystemTime(vi.getRealSystemTime() + 5000);

test.for([
  ['a save that a new stat cache covers', (scratch) => [touch(scratch), later()], undefined],
  ['a save that is too new for one', (scratch) => [touch(scratch), vi.setSystemTime(1)], 'file contents were compared'],
  ['an edit', ({ write }) => write('flake.nix', 'edited'), 'no cached shell is fresh'],
])('why there is no memo after %s', ([, change, reason], { scratch }) => {
  const { dir } = addRecord(scratch, 1);
  saveDependencies(dir, onlyFiles(['flake.nix']));
  saveStatCache(dir, undefined);
  change(scratch);
  const whyNoMemo = () => {
    const consulted = startObserving();
    findFresh(scratch.target);
    return consulted.whyNoMemo;
  };
  // This also forgets what was observed.
  expect(inMemoOnlyIf(whyNoMemo, () => false)).toEqual(reason);
});

test('a record that another search has found stale is skipped', ({ scratch }) => {
  const { dir } = addRecord(scratch, 1);
  expect(findFresh(scratch.target, { except: [dir] }).kind).toBe('stale');
});

test('caching a shell does not count as using it', ({ scratch }) => {
  const [first, second] = [1, 2].map((number) => addRecord(scratch, number));
  const dir = join(first.dir, '../3');
  mkdirSync(dir);
  publish({ ...second, dir, kind: 'plain', reason: '', date: new Date(3000).toISOString() });
  expect(listRecords(scratch.target).map(numberOf)).toEqual([3, 2, 1]);
  utimesSync(join(first.dir, 'used'), 10, 10);
  expect(listRecords(scratch.target).map(numberOf)).toEqual([1, 3, 2]);
});

const ALL = { ...onlyFiles(['flake.nix']), kind: 'all', reason: 'it is so' };

test.for([
  ['"all files" is taken over after an edit to another file', ALL, 'init.el', 'all'],
  ['but not after an edit to its cause', ALL, 'flake.nix', undefined],
  ['and a list of files never is', onlyFiles(['flake.nix']), 'init.el', undefined],
])('%s', ([, found, edited, expected], { scratch }) => {
  const first = addRecord(scratch, 1);
  saveDependencies(first.dir, found);
  scratch.write(edited, 'edited');
  expect(readDependencies(addRecord(scratch, 2, { earlier: [first] }).dir)?.kind).toBe(expected);
});
