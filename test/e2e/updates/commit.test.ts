import { expect } from 'vitest';
import { followAdvice, test } from '../../support/fixtures.js';

// Every Nix knows the setting by its older name.
const SETTING = 'commit-lockfile-summary';
const subject = (world) => world.git(['log', '-1', '--format=%s']);

/** Gives the flake a lock that is not committed. An update then has nothing to build. */
function addUncommittedLock(world) {
  world.addFlake().release({});
  world.nix(['flake', 'update']);
}

test('update --commit commits an update that was made without it', ({ world }) => {
  addUncommittedLock(world);
  expect(world.ems(['u', '--commit'])).toMatchObject({ status: 0, stdout: 'flake.lock is up to date\n' });
  expect(world.git(['log', '-1', '--format=%B'])).toMatch(/^flake.lock: update nixpkgs\n\nInputs\n {2}nixpkgs .* → /);
  expect(world.git(['status', '--porcelain'])).toBe('');
});

test.for([
  ['nix.conf', (world) => world.write('.config/nix/nix.conf', `${SETTING} = chore: bump`), []],
  ['NIX_CONFIG', (world) => (world.env.NIX_CONFIG = `${SETTING} = chore: bump`), []],
  ['nixArgs', (world) => world.configure(`nixArgs: [-L, --option, ${SETTING}, "chore: bump"]`), []],
  ['the words after --', () => {}, ['--', `--${SETTING}`, 'chore: bump']],
  [
    'nixConfig',
    (world) => world.edit('myflake/flake.nix', 'outputs =', `nixConfig.${SETTING} = "chore: bump"; outputs =`),
    [],
  ],
])('Nix’s setting in %s is the subject', ([, setIt, more], { world }) => {
  addUncommittedLock(world);
  setIt(world);
  world.mustEms(['u', '--commit', ...more]);
  expect(subject(world)).toBe('chore: bump');
});

test('Nix’s setting is also the subject of a new update and of a rollback', ({ world }) => {
  world.addFlake().release({});
  world.write('.config/nix/nix.conf', `${SETTING} = chore: bump`);
  for (const command of ['u', 'rollback']) world.mustEms([command, '--commit']);
  expect(world.git(['log', '-2', '--format=%s'])).toBe('chore: bump\nchore: bump');
});

test('init says how to commit flake.nix', ({ world }) => {
  expect(followAdvice(world, world.ems(['init']).stderr, /commit it: (.*)/).status).toBe(0);
  expect(world.git(['ls-tree', '--name-only', 'HEAD'])).toBe('flake.nix');
});
