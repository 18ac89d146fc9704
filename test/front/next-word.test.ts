// The front replays a memo for any words that follow those of ems. The parser must give the same words to the child.
import { spawnSync } from 'node:child_process';
import { cpSync, lstatSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { commandTable } from '../../src/cli/command-table.ts';
import { ALL_OPTIONS, split } from '../../src/cli/split.ts';
import { saveMemo } from '../../src/front/memo.ts';
import { EMS } from '../support/host.js';
import { test } from '../support/scratch.js';

const NAMES = [...ALL_OPTIONS.flatMap(({ short, long }) => [short ?? [], long].flat()), '-nv', '-nw', '-', '--', ''];
const WORDS = [...NAMES, 'word'].flatMap((name) => [name, `${name}=`, `${name}=5`, `${name}=5=6`]);

function goesToChild(word) {
  try {
    return split(['r', word], commandTable()).rest.length === 1;
  } catch {
    return false;
  }
}

test('a memo is replayed for exactly those words that the parser gives to the child', ({ scratch: { home } }) => {
  const program = join(home, 'bin/ems');
  cpSync(EMS, program);
  mkdirSync(join(home, 'dist'));
  writeFileSync(join(home, 'dist/node'), `#!/bin/sh\nprintf 'exit 1\\0' >&9`, { mode: 0o755 });
  for (const word of WORDS.filter(goesToChild)) {
    const consulted = { paths: new Map(), variables: new Map(), answers: [] };
    const seen = { kind: 'stamped', stats: lstatSync(program, { bigint: true }), time: Number.POSITIVE_INFINITY };
    consulted.paths.set(program, seen);
    saveMemo({ program, memoKey: '__r', words: ['r', word] }, consulted, [['exit', '0']], 1);
  }
  const env = { PATH: process.env.PATH, HOME: home };
  const replayed = WORDS.filter((word) => spawnSync(program, ['r', word], { cwd: '/', env }).status === 0);
  expect(replayed).toEqual(WORDS.filter(goesToChild));
});
