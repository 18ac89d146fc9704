// An update works on a copy, and then replaces the user's lock in one step.
import { chmodSync, existsSync, lstatSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { checkNoConflict, checkWritable, replaceLock } from '../../src/locks/replace-lock.ts';
import { withStage } from '../../src/updates/stage.ts';
import { test } from '../support/scratch.js';

const [OLD, NEW] = ['old', 'new'].map((text) => Buffer.from(text));
const read = (path) => readFileSync(path, 'utf8');

test.for(['git', 'no git'])(
  'with %s, a write to the copy’s lock does not go through a link',
  async (layout, { scratch }) => {
    const real = scratch.write('../real.lock', 'mine');
    symlinkSync(real, scratch.path('flake.lock'));
    if (layout === 'git') scratch.commit();
    await withStage(scratch.target.dir, OLD, async ({ dir }) => {
      expect(read(join(dir, 'flake.lock'))).toBe('old');
      writeFileSync(join(dir, 'flake.lock'), NEW);
    });
    expect(read(real)).toBe('mine');
  },
);

test('the copy has the commit, the index and the tracked files, also of a submodule', async ({ scratch }) => {
  scratch.write('module/file', '');
  scratch.commit('module');
  scratch.commit();
  for (const name of ['flake.nix', 'module/file', 'added', 'untracked', 'module/untracked'])
    scratch.write(name, 'edited');
  scratch.git('add added');
  await withStage(scratch.target.dir, OLD, async ({ copy }) => {
    const inCopy = (line) => scratch.git(`-C ${copy} ${line}`);
    expect(inCopy('rev-parse HEAD')).toBe(scratch.git('rev-parse HEAD'));
    expect(inCopy('status --porcelain')).toBe('A  added\n A flake.lock\n M flake.nix\n M module\n');
    expect(existsSync(join(copy, 'module/untracked'))).toBe(false);
  });
});

test('the copy of a shallow clone is shallow', async ({ scratch }) => {
  for (const _ of [1, 2]) scratch.commit();
  scratch.git(`clone -q --depth 1 file://${scratch.target.dir} ../clone`);
  const countCommits = async ({ copy }) => scratch.git(`-C ${copy} rev-list --count HEAD`);
  expect(await withStage(scratch.path('../clone'), OLD, countCommits)).toBe('1\n');
});

test('the copy of a flake without a commit or a lock has its files', async ({ scratch }) => {
  for (const line of ['init -q', 'add .']) scratch.git(line);
  const has = (dir) => ['flake.nix', 'flake.lock'].map((name) => existsSync(join(dir, name)));
  expect(await withStage(scratch.target.dir, undefined, async ({ dir }) => has(dir))).toEqual([true, false]);
});

test('the lock keeps its mode', ({ scratch }) => {
  chmodSync(scratch.write('flake.lock', OLD), 0o660);
  replaceLock(scratch.target.dir, OLD, NEW);
  expect([read(scratch.path('flake.lock')), statSync(scratch.path('flake.lock')).mode & 0o777]).toEqual(['new', 0o660]);
});

test.for([OLD, undefined])('a link stays a link if its target holds %s', (old, { scratch }) => {
  if (old) scratch.write('real.lock', old);
  symlinkSync('real.lock', scratch.path('flake.lock'));
  replaceLock(scratch.target.dir, old, NEW);
  expect([lstatSync(scratch.path('flake.lock')).isSymbolicLink(), read(scratch.path('real.lock'))]).toEqual([
    true,
    'new',
  ]);
});

test('a first lock is added to git, so that Nix sees it', ({ scratch }) => {
  scratch.commit();
  replaceLock(scratch.target.dir, undefined, NEW);
  expect(scratch.git('status --porcelain')).toBe(' A flake.lock\n');
});

test.for([
  ['has appeared', undefined, (path) => writeFileSync(path, 'mine')],
  ['is gone', OLD, (path) => rmSync(path, { force: true })],
])('a lock that %s meanwhile is not replaced', ([, expected, change], { scratch }) => {
  change(scratch.path('flake.lock'));
  expect(() => replaceLock(scratch.target.dir, expected, NEW)).toThrow('flake.lock was changed while ems was working');
});

test('a read-only lock is refused', ({ scratch }) => {
  checkWritable(scratch.target.dir, 'by rename');
  chmodSync(scratch.write('flake.lock', OLD), 0o444);
  expect(() => checkWritable(scratch.target.dir, 'in place')).toThrow('is read-only');
});

test('a lock with a merge conflict is refused', ({ scratch }) => {
  checkNoConflict(scratch.target.dir);
  scratch.write('flake.lock', '<<<<<<< a\n=======\n>>>>>>> b');
  expect(() => checkNoConflict(scratch.target.dir)).toThrow('has a merge conflict');
});
