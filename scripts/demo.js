// Shows ems at work on the bundled offline flake, in a scratch store and HOME that are removed afterwards.
import { isatty } from 'node:tty';
import { shellWords } from '../test/support/host.js';
import { World } from '../test/support/world.js';

const GREETING = '(princ (format "Emacs %s finds SBCL at %s\\n" emacs-version (executable-find "sbcl")))';
const emacs = isatty(0) && isatty(1) ? ['r', '-nw'] : ['r', '--batch', '--eval', GREETING];

// Ctrl-C and Emacs's Ctrl-G are for the child.
process.on('SIGINT', () => {});
const world = new World();
try {
  world.addFlake();
  for (const args of [['sv'], ['s'], emacs]) {
    console.log(`\n$ ems ${shellWords(args)}`);
    const { status } = world.ems(args, { stdio: 'inherit', timeout: 0, env: { TERM: process.env.TERM } });
    if (status !== 0) process.exitCode = 1;
  }
} finally {
  world.destroy();
}
