import { renameSync } from 'node:fs';
import { expect } from 'vitest';
import {
  expectFailure,
  goOffline,
  listedShells,
  restoreInputsIfLazy,
  SBCL,
  sbclOf,
  test,
} from '../../support/fixtures.js';

test('history and records follow a flake that was renamed, but not one that was copied', ({ world }) => {
  world.addFlake().release({ sbcl: { version: '3' } });
  world.mustEms(['u']);
  world.must('cp', ['-R', world.flake, world.path('copy')]);
  expect(world.ems(['--flake', '~/copy', 'history']).stdout).toBe('');
  renameSync(world.flake, world.path('dots'));
  world.env.EMS_FLAKE = world.path('dots');
  expect(world.ems(['history'])).toMatchObject({
    stdout: expect.stringContaining('2.2.9 → 3'),
    stderr: expect.stringContaining('was renamed to'),
  });
  goOffline(world);
  expect(sbclOf(world, ['--last-good'])).toBe('3');
  restoreInputsIfLazy(world);
  expect(world.ems(['x', 'printenv', 'out']).stdout).toBe(`${world.path('dots')}/outputs/out\n`);
  world.mustEms(['rollback']);
  expect(sbclOf(world)).toBe('2.2.9');
  expect(listedShells(world)).toMatchObject([{ flake: world.path('dots'), gone: false }]);
});

test.for(['deleted', 'unmounted'])(
  'a project with the same lock does not take over from one that is %s',
  (how, { world }) => {
    world.addFlake({ shells: 'lisp = mkShell { VALUE = "first"; };' }).release({ sbcl: { version: '3' } });
    world.mustEms(['u']);
    const lock = world.read('myflake/flake.lock');
    if (how === 'deleted') world.remove('myflake');
    else renameSync(world.flake, world.path('away'));
    world.addFlake({ dir: world.path('second'), shells: 'default = mkShell { VALUE = "second"; };' });
    expect(world.read('second/flake.lock')).toBe(lock);

    world.env.EMS_FLAKE = world.path('second');
    expectFailure(world.ems(['--last-good', 'x', 'printenv', 'VALUE']), 1, 'there is no last good shell');
    expect(world.mustEms(['x', 'printenv', 'VALUE'])).toBe('second');
    expect(world.mustEms(['history'])).toMatch(/^\* 1 .* made outside ems \(current\)$/);
    expect(world.mustEms(['--flake', '~/myflake', 'history'])).toContain('made by ems update, replaced generation 1');
  },
);

test('nothing follows a flake whose old path has a flake again', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  renameSync(world.flake, world.path('backup'));
  world.must('cp', ['-R', world.path('backup'), world.flake]);
  world.mustEms(['--flake', '~/backup', 'history']);
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
});

test('a flake that is moved and linked from its old place keeps its last good shell', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  renameSync(world.flake, world.path('dots'));
  world.link(world.path('dots'), 'myflake');
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
});
