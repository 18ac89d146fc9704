import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { withScratchDir } from '../../src/system/scratch.ts';
import { test } from '../support/scratch.js';

const deadPid = () => spawnSync('true').pid;

/** What a killed ems leaves behind. */
function leave({ home }, pid) {
  const dir = join(home, `ems-update-${pid}-x`);
  mkdirSync(dir);
  writeFileSync(join(dir, 'made-by-ems'), `${dir} ${statSync(dir).ino}\n`);
  return dir;
}

function make(path, how = mkdirSync) {
  how(path);
  return path;
}

test.for([
  ['the folder of a dead process goes', (scratch) => leave(scratch, deadPid()), false],
  ['the folder of a live process stays', (scratch) => leave(scratch, process.pid), true],
  ['a folder with such a name stays', ({ home }) => make(`${home}/ems-update-20251224-backup`), true],
  [
    'a log with such a name stays',
    ({ home }) => make(`${home}/ems-update-20261224-1.log`, (it) => writeFileSync(it, '')),
    true,
  ],
  [
    'a user’s copy of such a folder stays',
    (scratch) => {
      const own = leave(scratch, deadPid());
      return make(`${own}-saved`, (copy) => cpSync(own, copy, { recursive: true }));
    },
    true,
  ],
])('%s', async ([, create, stays], { scratch }) => {
  const path = create(scratch);
  await withScratchDir('probe', async () => {});
  expect(existsSync(path)).toBe(stays);
});

test('another user’s folder stays', async ({ scratch }) => {
  const dir = leave(scratch, deadPid());
  const getuid = vi.spyOn(process, 'getuid').mockReturnValue(statSync(dir).uid + 1);
  onTestFinished(() => getuid.mockRestore());
  await withScratchDir('probe', async () => {});
  expect(existsSync(dir)).toBe(true);
});

test('a TMPDIR whose name cannot be part of a flake reference is avoided', async ({ scratch }) => {
  vi.stubEnv('TMPDIR', make(join(scratch.home, 'a#b')));
  expect(await withScratchDir('probe', async (dir) => dir)).not.toContain('#');
});

test('the folder is removed also after a failure', async ({ scratch }) => {
  const dir = await withScratchDir('update', (it) => Promise.reject(it)).catch((it) => it);
  expect([dir.startsWith(`${scratch.home}/ems-update-`), existsSync(join(dir, '..'))]).toEqual([true, false]);
});
