import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { shellLine } from '../../src/system/plan.ts';
import { hostProgram } from '../support/host.js';

test.each([
  ['sh', []],
  ['bash', ['--norc']],
  ['zsh', ['-f']],
])('%s reads any words back from one line', (shell, flags) => {
  const unit = fc.constantFrom(...'a =~#!*?$`\'"\\\n\t\x1b{},;é😀');
  const check = (words) => {
    const line = shellLine(['printf', '%s\\0', 'first', ...words]);
    expect(line).not.toMatch(/\p{Cc}/u);
    const output = execFileSync(hostProgram(shell), [...flags, '-c', line], {
      encoding: 'utf8',
      env: { PATH: process.env.PATH },
    });
    expect(output.split('\0')).toEqual(['first', ...words, '']);
  };
  fc.assert(fc.property(fc.array(fc.string({ unit })), check), { seed: 3, numRuns: 40 });
});

test('a program with = in its name is not taken for an assignment', () => {
  expect(shellLine(['a=b', 'c=d'])).toBe("'a=b' c=d");
});
