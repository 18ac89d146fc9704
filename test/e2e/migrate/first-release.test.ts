// The released program stores something, and this one takes it over.

import { renameSync } from 'node:fs';
import { expect } from 'vitest';
import { goOffline, restoreInputsIfLazy, SBCL, sbclOf, test } from '../../support/fixtures.js';
import { buildReleased } from '../../support/released.js';

test.for(['this release', 'the first release'])(
  'with one folder for cache and state, the shells of %s stay',
  (by, { world }) => {
    world.env.XDG_CACHE_HOME = world.env.XDG_STATE_HOME = world.path('both');
    world.addFlake().must(by === 'this release' ? world.program : buildReleased(), ['sv']);
    for (const _ of [1, 2]) world.mustEms(['history']);
    world.write('.cache/none', '');
    goOffline(world);
    expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
  },
);

test('what the first release stored is taken over offline, with every root', ({ world }) => {
  const released = (...args) => world.must(buildReleased(), args);
  world.addFlake({ shells: 'lisp = mkShell { packages = [ sbcl ]; shellHook = "echo tmp=$TMPDIR"; };' });
  world.addFlake({ dir: world.path('other'), shells: 'web = mkShell { packages = [ emacs ]; };' });
  world.write('work/.emsrc', 'commands: { mine: [sbcl, --version] }');
  released('trust');
  released('--flake', '~/other#web', 'x', 'env');
  world.release({ sbcl: { version: '3' } });
  released('u');
  const history = released('history', '--json');
  renameSync(world.nixpkgs, `${world.nixpkgs}.gone`);
  world.collectGarbage();
  const outputs = () => world.tree(world.env.NIX_STORE_DIR).filter((path) => /(\/bin|-source)$/.test(path));
  const before = outputs();

  // The old script ran the hook in the user's own TMPDIR.
  const lastGood = world.ems(['--last-good', 'mine']);
  expect(lastGood).toMatchObject({ ...SBCL, stderr: expect.stringMatching(/tmp=.*nix-shell\.\w+\n$/) });
  expect(world.exists('.cache/ems/flakes')).toBe(false);
  world.remove('.cache');
  world.collectGarbage();
  expect(outputs()).toEqual(before);
  expect(world.ems(['--flake', '~/other#web', '--last-good', 'r', '--batch', '--eval', '(princ 42)']).stdout).toBe(
    '42',
  );
  expect(JSON.parse(world.ems(['history', '--json']).stdout)).toEqual(JSON.parse(history));
  restoreInputsIfLazy(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: expect.stringContaining('earlier version of ems') });
  world.mustEms(['rollback']);
  expect(sbclOf(world)).toBe('2.2.9');
});

test('what version 0.3 has rooted for a rollback works offline, also after many edits', ({ world }) => {
  world.addFlake().release({ sbcl: { version: '3' } });
  world.must(buildReleased('0.3'), ['u']);
  goOffline(world);
  restoreInputsIfLazy(world);
  for (const round of [1, 2, 3, 4, 5]) {
    world.setShells(`lisp = mkShell { packages = [ emacs sbcl rlwrap ]; ROUND = ${round}; };`);
    world.mustEms(['sv']);
  }
  world.collectGarbage();
  world.mustEms(['rollback']);
  expect(world.ems(['sv']).stderr).not.toMatch(/building .*sbcl/);
  expect([sbclOf(world), world.tree('.local/state/ems').filter((path) => path.endsWith('/generations'))]).toEqual([
    '2.2.9',
    [],
  ]);
});

test('without Nix, the old roots stay until it can root the new ones', ({ world }) => {
  world.addFlake().must(buildReleased(), ['sv']);
  expect(world.ems(['--last-good', 'sv'], { env: { EMS_NIX: 'none' } })).toMatchObject(SBCL);
  world.collectGarbage();
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
  goOffline(world);
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
});
