import { existsSync, rmSync } from 'node:fs';
import { expect, onTestFinished, vi } from 'vitest';
import { remove } from '../../src/system/write.ts';
import { test } from '../support/scratch.js';

// A real launch cannot be made to add its file at just the right moment.
vi.mock('node:fs', { spy: true });

function failWith(code) {
  return () => {
    throw Object.assign(new Error(code), { code });
  };
}

test('a directory that gets a new file while it is being emptied is removed all the same', ({ scratch }) => {
  scratch.write('record/used', '');
  rmSync.mockImplementationOnce(failWith('ENOTEMPTY')).mockImplementationOnce(failWith('ENOTEMPTY'));
  remove(scratch.path('record'));
  expect(existsSync(scratch.path('record'))).toBe(false);
});

test('one that never gets empty is an error, and no endless wait', () => {
  rmSync.mockImplementation(failWith('ENOTEMPTY'));
  onTestFinished(() => rmSync.mockReset());
  expect(() => remove('')).toThrow('ENOTEMPTY');
});
