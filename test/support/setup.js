import { execFileSync } from 'node:child_process';
import { hostProgram, ROOT } from './host.js';
import { makeRunDir } from './prepared.js';
import { buildReleased, RELEASES } from './released.js';
import { removeTree } from './world.js';

const TOOLS = 'nix git emacs sbcl rlwrap tmux zsh fish make man direnv perl ps'.split(' ');

/** Runs once: a missing tool fails the suite here, and the tests get a fresh build and a folder for their worlds. */
export default function setup(project) {
  for (const name of TOOLS) hostProgram(name);
  execFileSync(process.execPath, [`${ROOT}/scripts/build.js`], { stdio: 'inherit' });
  for (const version of Object.keys(RELEASES)) buildReleased(version);
  const runDir = makeRunDir();
  project.provide('runDir', runDir);
  return () => removeTree(runDir);
}
