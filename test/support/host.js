// The programs of this machine that the scratch world borrows.
import { spawnSync } from 'node:child_process';
import { accessSync, constants, rmSync, statfsSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url)).replace(/\/$/, '');
export const EMS = join(ROOT, 'bin/ems');

/** Tests keep their files in memory where that is possible, because Nix and git often wait for the disk. */
export const SCRATCH_PLACE = isFitForTests('/dev/shm') ? '/dev/shm' : tmpdir();

export function hostProgram(name) {
  if (name === 'node') return process.execPath;
  const dirs = [...process.env.PATH.split(delimiter), join(ROOT, 'node_modules/.bin')];
  const found = dirs.map((dir) => join(dir, name)).find(isExecutable);
  if (!found) throw new Error(`"${name}" is not on PATH. Install it, or run "make test", which does so on Debian.`);
  return found;
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function shellWords(words) {
  return words.map((word) => (/^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)).join(' ');
}

/** It has to have room, allow programs to run, and keep birth times. In a container, /dev/shm often does not. */
function isFitForTests(dir) {
  const program = join(dir, `ems-${process.pid}-${Math.random()}`);
  try {
    const { bavail, bsize } = statfsSync(dir);
    writeFileSync(program, '#!/bin/sh\n', { mode: 0o700, flag: 'wx' });
    const works = spawnSync(program).status === 0 && statSync(program).birthtimeMs > 0;
    rmSync(program);
    return works && bavail * bsize >= 2 ** 31;
  } catch {
    return false;
  }
}
