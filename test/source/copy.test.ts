import { readFileSync, readlinkSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { copyReference, copyTree } from '../../src/source/copy.ts';
import { test } from '../support/scratch.js';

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
