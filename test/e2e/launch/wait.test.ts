// A launch that has to ask Nix, or to start Node, does no work that it does not need.
import { expect } from 'vitest';
import {
  eventually,
  gate,
  goOffline,
  restoreInputsIfLazy,
  SBCL,
  spyOnNode,
  test,
  untilMemo,
} from '../../support/fixtures.js';

const shellWith = (value) => `lisp = mkShell { packages = [ emacs sbcl ]; VALUE = ${value}; };`;
const countChecks = (world, status) =>
  world.configure(`commands: { run: { check: "echo >>~/checks; exit ${status}" } }`);

function launchVersions(world, args, count) {
  for (let round = 1; round <= count; round++) {
    world.setShells(shellWith(round));
    world.mustEms(args);
  }
}

test('a launch runs no check of another launcher', ({ world }) => {
  countChecks(world.addFlake(), 1);
  launchVersions(world, ['sv'], 5);
  expect(world.exists('checks')).toBe(false);
});

test('a check that always fails runs once in each version of the shell', ({ world }) => {
  countChecks(world.addFlake(), 1);
  launchVersions(world, ['r', '--batch'], 3);
  expect(world.read('checks')).toHaveLength(3);
});

test('the first launch after an update does not repeat its check', ({ world }) => {
  countChecks(world.addFlake(), 0);
  world.mustEms(['sv']);
  world.release({ sbcl: { version: '3' } });
  world.mustEms(['u']);
  world.mustEms(['r', '--batch']);
  expect(world.read('checks')).toHaveLength(1);
});

test('if the old shell no longer builds, a check that passes with the new lock runs nowhere else', ({ world }) => {
  countChecks(world.addFlake(), 0);
  world.mustEms(['sv']);
  world.release({ slime: { version: '1' } });
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', 'pkgs.slime');
  world.mustEms(['u']);
  expect(world.read('checks')).toHaveLength(1);
});

test('with the same lock, Nix makes the roots while it builds', async ({ world }) => {
  const stop = gate(world);
  world.addFlake().wrapNix(`case $WAIT$1 in 1print-dev-env) ${stop.code};; 1build) echo >>~/rooted;; esac`);
  world.mustEms(['sv']);
  world.setShells(shellWith(1));
  const { done } = world.start(['sv'], { env: { WAIT: '1' } });
  await stop.reached();
  await eventually(() => expect(world.exists('rooted')).toBe(true));
  stop.open();
  expect(await done).toMatchObject(SBCL);
  expect(world.read('rooted')).toHaveLength(1);
});

test('with many files, Nix makes the roots after the build, so that it copies the source only once', ({ world }) => {
  for (let index = 0; index < 1000; index++) world.write(`${world.flake}/many/${index}`, '');
  world.addFlake().wrapNix('case $1 in build) [ -e "$(dirname "$3")/profile" ] && echo built >>~/order;; esac');
  launchVersions(world, ['sv'], 2);
  expect(world.read('order')).toBe('built\nbuilt\n');
});

test.for([
  ['its inputs and bash', '1'],
  ['a store path that only its script names', 'toString ./flake.nix'],
])('a shell that was built with the same lock as the last roots %s itself', ([, value], { world }) => {
  world.addFlake().mustEms(['sv']);
  const [first] = world.tree('.local/state/ems').filter((path) => path.endsWith('/record.json'));
  world.setShells(shellWith(value));
  world.mustEms(['sv']);
  world.remove(`${first}/..`);
  goOffline(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  restoreInputsIfLazy(world);
  world.setShells(shellWith(2));
  expect(world.ems(['sv'])).toMatchObject(SBCL);
});

test.for([
  ['a dependency is touched', (world) => world.must('touch', [`${world.flake}/shell.nix`])],
  ['a new shell is prepared', (world) => [world.setShells(shellWith(1)), world.mustEms(['prepare'])]],
])('after %s, only one launch goes through Node', async ([, step], { world }) => {
  const nodeStarts = spyOnNode(world.addFlake());
  await untilMemo(nodeStarts, () => world.mustEms(['sv']));
  step(world);
  nodeStarts();
  for (const _ of [1, 2]) world.mustEms(['sv']);
  expect(nodeStarts()).toBe(1);
});
