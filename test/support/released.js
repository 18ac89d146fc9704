import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './host.js';

// The first released config 1, trust 1, history 1 and records 1. The second rooted generations apart from the records.
export const RELEASES = {
  0.1: { commit: 'ba6b950', program: 'dist/ems.cjs' },
  0.3: { commit: '84479b2', program: 'bin/ems' },
};

/** The program of a release, built from this repository's history the first time that it is needed. */
export function buildReleased(version = '0.1') {
  const { commit, program } = RELEASES[version];
  const dir = join(ROOT, '.cache/released', `${commit}-${process.version}`);
  if (existsSync(join(dir, 'dist/LICENSES.txt'))) return join(dir, program);
  rmSync(dir, { recursive: true, force: true });
  mkdirSync(dir, { recursive: true });
  execFileSync('tar', ['-x', '-C', dir], { input: archive(commit) });
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  execFileSync(process.execPath, [join(dir, 'scripts/build.js')], { stdio: 'inherit' });
  return join(dir, program);
}

function archive(commit) {
  try {
    return execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 26 });
  } catch {
    throw new Error(`The tests need the commit ${commit}. In a shallow clone, run "git fetch --unshallow".`);
  }
}
