import { renameSync } from 'node:fs';
import { expect } from 'vitest';
import { goOffline, SBCL, spyOnNode, test, untilMemo } from '../../support/fixtures.js';

test('records in a folder that was moved are rooted again, and doctor tells of it', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  renameSync(world.path('.local/state'), world.path('moved'));
  world.env.XDG_STATE_HOME = world.path('moved');
  expect(world.ems(['doctor']).stdout).toContain('Nix does not know the GC roots of "lisp"');
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(world.ems(['doctor']).stdout).not.toContain('GC roots');
  goOffline(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});

test.for([[], ['--last-good']].map((args) => ({ args })))(
  'a launch $args of a broken flake roots a moved record too',
  ({ args }, { world }) => {
    world.addFlake().mustEms(['sv']);
    world.setShells('lisp = oops;');
    renameSync(world.path('.local/state'), world.path('moved'));
    world.env.XDG_STATE_HOME = world.path('moved');
    expect(world.ems([...args, 'sv']).status).toBe(args.length > 0 ? 0 : 1);
    goOffline(world);
    expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
  },
);

test('roots that Nix has forgotten are made again', async ({ world }) => {
  await untilMemo(spyOnNode(world.addFlake()), () => world.ems(['sv']));
  world.remove(`${world.env.NIX_STATE_DIR}/gcroots/auto`);
  world.mustEms(['sv']);
  goOffline(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});
