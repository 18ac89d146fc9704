import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './host.js';

// The commit that released config 1, trust 1, history 1 and records 1.
const COMMIT = 'ba6b950';
const DIR = join(ROOT, '.cache/released', `${COMMIT}-${process.version}`);

/** The program of the first release, built from this repository's history the first time that it is needed. */
export function buildReleased() {
  const program = join(DIR, 'dist/ems.cjs');
  if (existsSync(join(DIR, 'dist/LICENSES.txt'))) return program;
  rmSync(DIR, { recursive: true, force: true });
  mkdirSync(DIR, { recursive: true });
  execFileSync('tar', ['-x', '-C', DIR], { input: archive() });
  symlinkSync(join(ROOT, 'node_modules'), join(DIR, 'node_modules'));
  execFileSync(process.execPath, [join(DIR, 'scripts/build.js')], { stdio: 'inherit' });
  return program;
}

function archive() {
  try {
    return execFileSync('git', ['archive', COMMIT], { cwd: ROOT, maxBuffer: 2 ** 26 });
  } catch {
    throw new Error(`The tests need the commit ${COMMIT}. In a shallow clone, run "git fetch --unshallow".`);
  }
}
