import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readlinkSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { copyReference, copyTree, withCopyDir } from '../../src/source/copy.ts';
import { test } from '../support/scratch.js';

const deadPid = () => spawnSync('true').pid;

test.for([
  ['the copy of a live process stays', () => `ems-probe-${process.pid}-x`, true],
  ['the copy of a dead process goes', () => `ems-update-${deadPid()}-x`, false],
  ['a folder that only looks like one stays', () => `my-ems-probe-${deadPid()}-x`, true],
])('%s', async ([, nameOf, stays], { scratch }) => {
  const dir = join(scratch.home, nameOf());
  mkdirSync(dir);
  await withCopyDir('probe', async () => {});
  expect(existsSync(dir)).toBe(stays);
});

test('another user’s copy stays', async ({ scratch }) => {
  const dir = join(scratch.home, `ems-update-${deadPid()}-x`);
  mkdirSync(dir);
  const getuid = vi.spyOn(process, 'getuid').mockReturnValue(statSync(dir).uid + 1);
  onTestFinished(() => getuid.mockRestore());
  await withCopyDir('probe', async () => {});
  expect(existsSync(dir)).toBe(true);
});

test('a copy avoids a TMPDIR whose name cannot be part of a flake reference', async ({ scratch }) => {
  const odd = join(scratch.home, 'a#b');
  mkdirSync(odd);
  vi.stubEnv('TMPDIR', odd);
  expect(await withCopyDir('probe', async (dir) => dir)).not.toContain('#');
});

test('a copy is removed also after a failure', async ({ scratch }) => {
  const copy = await withCopyDir('update', (dir) => Promise.reject(dir)).catch((dir) => dir);
  expect([copy.startsWith(`${scratch.home}/ems-update-`), existsSync(copy)]).toEqual([true, false]);
});

test('a copy keeps contents, modes and links that lead nowhere', ({ scratch }) => {
  scratch.write('deep/script', 'text', { mode: 0o755 });
  symlinkSync('nowhere', scratch.path('link'));
  const copy = join(scratch.home, 'copy');
  for (const _ of ['first', 'again, as for a conflict']) copyTree(scratch.target.dir, copy);
  expect(readFileSync(join(copy, 'deep/script'), 'utf8')).toBe('text');
  expect([statSync(join(copy, 'deep/script')).mode & 0o100, readlinkSync(join(copy, 'link'))]).toEqual([
    0o100,
    'nowhere',
  ]);
});

test.for([
  [[], '', 'path:DIR'],
  [['.git/HEAD'], '', 'git+file://DIR'],
  [['.git/shallow'], 'a b/c', 'git+file://DIR?dir=a%20b/c&shallow=1'],
])('a copy with %j and the flake in "%s" is %s', ([files, below, reference], { scratch }) => {
  for (const name of files) scratch.write(name, '');
  expect(copyReference(scratch.target.dir, below)).toBe(reference.replace('DIR', scratch.target.dir));
});
