import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { markCheck } from '../../src/cache/state.ts';
import { EMACS } from '../../src/config/launchers.ts';
import { listGenerations, locksForRollback, moveHistory, rolledBackFrom } from '../../src/locks/history.ts';
import { generationPath, historyDir } from '../../src/locks/history-files.ts';
import { noteLockInUse } from '../../src/locks/note-use.ts';
import { restore } from '../../src/updates/rollback.ts';
import { installUpdate } from '../../src/updates/transaction.ts';
import { knownChoice, rollbackCommand } from '../../src/verdict/rollback-choice.ts';
import { addRecord } from '../support/records.js';
import { test } from '../support/scratch.js';

/** A lock that pins nixpkgs to `rev`. The letters of `rev` name its branch. */
function lockAt(rev) {
  const nixpkgs = { locked: { rev }, original: { ref: rev.replace(/\d/g, '') } };
  return Buffer.from(JSON.stringify({ root: 'root', nodes: { root: { inputs: { nixpkgs: 'nixpkgs' } }, nixpkgs } }));
}

const currentLock = ({ target }) => readFileSync(join(target.dir, 'flake.lock'));
const revOf = (lock) => JSON.parse(lock).nodes.nixpkgs.locked.rev;
const install = ({ target }, old, rev) => installUpdate(target.dir, old, lockAt(rev), []);

const STEPS = {
  edit: (scratch, rev) => scratch.write('flake.lock', lockAt(rev)),
  pull: (scratch, rev) => STEPS.edit(scratch, rev) && noteLockInUse(scratch.target.dir),
  fail: (scratch) => {
    const { dir } = addRecord(scratch, 1, { hasEmacs: true, lock: currentLock(scratch) });
    markCheck(dir, EMACS.check, 'failed');
  },
  cache: (scratch) => addRecord(scratch, 2, { hasEmacs: true, lock: currentLock(scratch) }),
  git: (scratch, ...words) => scratch.git(words.join(' ')),
  commit: (scratch) => scratch.commit(),
  update: (scratch, rev) => install(scratch, currentLock(scratch), rev),
  rollback: (scratch, named) => {
    const lock = currentLock(scratch);
    const { settings, target } = scratch;
    const to = named ? listGenerations(target.dir)[named - 1] : knownChoice(settings, target, lock).to;
    return restore(target.dir, lock, to);
  },
};

async function play(scratch, steps) {
  for (const step of `edit a1${steps && ', '}${steps}`.split(', ')) {
    const [name, ...words] = step.split(' ');
    await STEPS[name](scratch, ...words);
  }
}

test.for([
  ['update a2, rollback', 'a1', 'a1 a2'],
  ['update a2, update a3, rollback, rollback', 'a1', 'a1 a2 a3'],
  ['update a2, rollback, rollback 2', 'a2', 'a1 a2'],
  ['update a2, rollback, update a3, rollback', 'a1', 'a1 a2 a3'],
  ['update a2, update a3, update a2, rollback', 'a3', 'a1 a2 a3 a2'],
  ['update a2, update a3, update a2, rollback 2, rollback', 'a1', 'a1 a2 a3 a2'],
  ['pull a1, pull a2, pull a3, rollback', 'a2', 'a1 a2 a3'],
  ['pull a1, pull a2, pull a3, rollback, rollback', 'a1', 'a1 a2 a3'],
  ['update a2, pull a3, pull a4, rollback', 'a3', 'a1 a2 a3 a4'],
  ['pull a1, pull a2, pull a3, pull a1, pull a2, rollback', 'a1', 'a1 a2 a3'],
  ['update a2, update a3, pull a2, rollback', 'a3', 'a1 a2 a3'],
  ['pull a1, pull a2, fail, pull a3, cache, rollback', 'a1', 'a1 a2 a3'],
  ['pull a1, cache, pull a2, pull a3, rollback', 'a1', 'a1 a2 a3'],
  ['pull a1, pull b2, pull a3, rollback', 'a1', 'a1 b2 a3'],
  ['update a2, update a3, cache, rollback, rollback', 'a1', 'a1 a2 a3'],
  ['update a2, update a3, rollback 1, rollback 3, rollback', 'a2', 'a1 a2 a3'],
  ['update a2, edit a3, rollback', 'a2', 'a1 a2 a3'],
  ['update a2, edit a3, update a4, rollback', 'a3', 'a1 a2 a3 a4'],
])('%s', async ([steps, current, saved], { scratch }) => {
  await play(scratch, steps);
  expect(revOf(currentLock(scratch))).toBe(current);
  expect(listGenerations(scratch.target.dir).map(({ lock }) => revOf(lock))).toEqual(saved.split(' '));
});

const TO_SIDE = 'commit, git branch -M main, pull a1, git checkout -qb side';

test.for([
  ['a side branch', `${TO_SIDE}, pull a2, commit, git checkout -q main`, 'a1'],
  ['a lock that was never committed there', `${TO_SIDE}, pull a2, git checkout -qf main`, 'a1'],
  ['a branch that was merged', `${TO_SIDE}, pull a2, commit, git checkout -q main, git merge side`, 'a2'],
  ['a new branch', TO_SIDE, 'a1'],
  [
    'an old branch',
    `${TO_SIDE}, git checkout -q main, pull a2, commit, git checkout -q side, pull a1, git checkout -q main`,
    'a2',
  ],
  [
    'an old commit',
    'commit, git branch -M main, pull a2, commit, git checkout -q HEAD~, pull a1, git checkout -q main',
    'a2',
  ],
  ['a branch that was renamed', `${TO_SIDE}, pull a2, commit, git branch -m other`, 'a2'],
])('after a launch on %s and a pull, a rollback stays on this branch', async ([, steps, expected], { scratch }) => {
  await play(scratch, `${steps}, pull a9, commit, rollback`);
  expect(revOf(currentLock(scratch))).toBe(expected);
});

test.for([
  ['a copy of the current lock that is cut short', '3.lock', '{"nodes"', 'a2'],
  ['a copy of the previous lock that is garbage', '2.lock', 'garbage', 'a1'],
  ['notes that hold no shell', '2.json', '{"version": 1, "shells": [null]}', 'a2'],
])('with %s, a rollback goes to an intact lock', async ([, name, text, expected], { scratch }) => {
  await play(scratch, 'update a2, update a3');
  writeFileSync(join(historyDir(scratch.target.dir), name), text);
  await STEPS.rollback(scratch);
  expect(revOf(currentLock(scratch))).toBe(expected);
  expect(listGenerations(scratch.target.dir).flatMap(({ shells }) => shells)).toEqual([]);
});

test.for([
  ['', undefined],
  ['update a2', 'ems rollback'],
  ['update a2, rollback', undefined],
  ['update b2', undefined],
])('after "%s", the rollback to offer is %s', async ([steps, command], { scratch }) => {
  await play(scratch, steps);
  expect(rollbackCommand(scratch.settings, scratch.target)).toBe(command);
  chmodSync(join(scratch.target.dir, 'flake.lock'), 0o444);
  expect(rollbackCommand(scratch.settings, scratch.target)).toBe(undefined);
});

test.for([
  ['update a2, update a3', 'a2 a3'],
  ['update a2, update a3, rollback 1', 'a1 a2 a3'],
  ['pull a1, pull a2, pull a3', 'a2 a3'],
  ['update a2, pull a3, pull a4, pull a5', 'a1 a2 a4 a5'],
])('after "%s", the shells of %s are kept', async ([steps, kept], { scratch }) => {
  await play(scratch, steps);
  expect(locksForRollback(scratch.target.dir).map(revOf).join(' ')).toBe(kept);
});

test('a lock that changes just before the rename is kept, and the update leaves nothing behind', async ({
  scratch,
}) => {
  await play(scratch, 'edit a9');
  await expect(install(scratch, lockAt('a1'), 'a2')).rejects.toThrow('flake.lock was changed while ems was working');
  expect(revOf(currentLock(scratch))).toBe('a9');
  expect(readdirSync(scratch.target.dir).sort()).toEqual(['flake.lock', 'flake.nix']);
  expect(listGenerations(scratch.target.dir).map(({ lock }) => revOf(lock))).toEqual(['a1']);
});

test.for([
  ['update a2, rollback', 'a2', 2],
  ['update a2, rollback, update a3', 'a2', 2],
  ['update a2, rollback', 'a3', undefined],
  ['update a2, rollback, rollback 2', 'a2', undefined],
  ['update a2, rollback, rollback 2', 'a1', undefined],
  ['update a2, update a3', 'a2', undefined],
])('after "%s", the lock %s was rolled back from as generation %s', async ([steps, rev, number], { scratch }) => {
  await play(scratch, steps);
  expect(rolledBackFrom(scratch.target.dir, lockAt(rev))).toBe(number);
});

test('more than nine generations keep their order, and none is overwritten', async ({ scratch }) => {
  const revs = Array.from({ length: 11 }, (_, index) => `a${index + 2}`);
  await play(scratch, revs.map((rev) => `update ${rev}`).join(', '));
  expect(listGenerations(scratch.target.dir).map(({ lock }) => revOf(lock))).toEqual(['a1', ...revs]);
});

test('a rollback keeps a lock with a merge conflict, but not as a generation', async ({ scratch }) => {
  const conflict = '<<<<<<< a\n=======\n>>>>>>> b';
  await play(scratch, 'update a2');
  scratch.write('flake.lock', conflict);
  await STEPS.rollback(scratch);
  expect(readFileSync(join(historyDir(scratch.target.dir), 'conflict.lock'), 'utf8')).toBe(conflict);
  expect([revOf(currentLock(scratch)), listGenerations(scratch.target.dir).length]).toEqual(['a2', 2]);
});

test('without any notes, a rollback of a removed lock goes to the newest generation', async ({ scratch }) => {
  const { dir } = scratch.target;
  await play(scratch, 'update a2, update a3');
  for (const name of ['1', '2', '3', 'position']) writeFileSync(join(historyDir(dir), `${name}.json`), '{');
  rmSync(scratch.path('flake.lock'));
  expect(knownChoice(scratch.settings, scratch.target, undefined).to.number).toBe(3);
});

test('notes of a newer format are refused', async ({ scratch }) => {
  await play(scratch, 'update a2');
  writeFileSync(join(historyDir(scratch.target.dir), '1.json'), '{"version": 2}');
  expect(() => listGenerations(scratch.target.dir)).toThrow('written by a newer ems');
});

test('a history that is moved keeps its locks', async ({ scratch }) => {
  await play(scratch, 'update a2');
  moveHistory(scratch.target.dir, '/elsewhere');
  expect(revOf(readFileSync(generationPath('/elsewhere', 2)))).toBe('a2');
});

test.for([
  ['an empty order of use', { order: [] }, 2],
  ['a failure that an earlier release has noted', { failed: [2] }, 2],
])('with %s, a rollback from generation 3 goes where it should', async ([, notes, expected], { scratch }) => {
  const { settings, target } = scratch;
  await play(scratch, 'update a2, update a3');
  writeFileSync(join(historyDir(target.dir), 'position.json'), JSON.stringify({ version: 1, current: 3, ...notes }));
  expect(knownChoice(settings, target, currentLock(scratch)).to.number).toBe(expected);
});

test('a lock that is not JSON does not count as having been in use', async ({ scratch }) => {
  await play(scratch, 'pull a1');
  scratch.write('flake.lock', '{');
  await noteLockInUse(scratch.target.dir);
  expect(listGenerations(scratch.target.dir)).toHaveLength(1);
});

test('a first lock is generation 1, with nothing before it', async ({ scratch }) => {
  await install(scratch, undefined, 'a1');
  expect(listGenerations(scratch.target.dir)).toMatchObject([{ number: 1, parent: null, source: 'update' }]);
});

test('files that a crash has left in the history are no generations', async ({ scratch }) => {
  await play(scratch, 'update a2');
  for (const name of ['3.lock.99.tmp', 'old3.lock']) writeFileSync(join(historyDir(scratch.target.dir), name), '');
  expect(listGenerations(scratch.target.dir).map(({ number }) => number)).toEqual([1, 2]);
});

test.for([
  [1, 2, 2],
  [2, 1, undefined],
])(
  'a stored move to %i from %i, with no list of rollbacks, still counts',
  async ([current, previous, left], { scratch }) => {
    const { dir } = scratch.target;
    await play(scratch, 'update a2');
    writeFileSync(join(historyDir(dir), 'position.json'), JSON.stringify({ version: 1, current, previous }));
    expect(rolledBackFrom(dir, lockAt(`a${previous}`))).toBe(left);
  },
);

test('a flake without a history can be moved', ({ scratch }) => {
  moveHistory(scratch.target.dir, '/elsewhere');
  expect(listGenerations('/elsewhere')).toEqual([]);
});

test('of the locks that only a launch has saved, the 50 that were used last are kept', async ({ scratch }) => {
  const pulls = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => `pull a${from + index}`);
  await play(scratch, ['pull a1', 'update a2', ...pulls(3, 52), 'pull a3', ...pulls(53, 54)].join(', '));
  const numbers = listGenerations(scratch.target.dir).map(({ number }) => number);
  expect([numbers.slice(0, 4), numbers.length]).toEqual([[1, 2, 3, 6], 52]);
});
