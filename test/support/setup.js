import { execFileSync } from 'node:child_process';
import { hostProgram, ROOT } from './host.js';
import { buildReleased } from './released.js';

/** Runs once: a missing tool fails the suite here, and the tests get a fresh build. */
export function setup() {
  for (const name of [
    'nix',
    'git',
    'emacs',
    'sbcl',
    'rlwrap',
    'tmux',
    'zsh',
    'fish',
    'make',
    'man',
    'direnv',
    'perl',
    'ps',
  ])
    hostProgram(name);
  execFileSync(process.execPath, [`${ROOT}/scripts/build.js`], { stdio: 'inherit' });
  buildReleased();
}
