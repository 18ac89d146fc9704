import { expect } from 'vitest';
import { expectFailure, followAdvice, spyOnNix, test } from '../../support/fixtures.js';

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

test('an update with thousands of changed packages is committed', ({ world }) => {
  const many = `i=0; while [ $i -lt 4300 ]; do echo "texlive-package-with-a-long-name-$i: 1 → 2"; i=$((i+1)); done`;
  spyOnNix(world.addFlake(), `if [ "$2" = diff-closures ]; then ${many}; exit; fi`);
  world.release({ sbcl: { version: '3' } });
  world.mustEms(['u', '--commit']);
  expect(world.git(['log', '-1', '--format=%B'])).toContain('name-4299 1 → 2');
});

test('a commit of the lock warns of an input that the committed flake.nix lacks', ({ world }) => {
  world.addFlake().edit('myflake/flake.nix', 'outputs =', '# A comment\noutputs =');
  world.release({});
  expect(world.ems(['u', '--commit']).stderr).not.toContain('not committed');
  world.edit('myflake/flake.nix', 'outputs =', `inputs.more.url = "git+file://${world.nixpkgs}?ref=main"; outputs =`);
  const { stderr } = world.ems(['u', '--commit']);
  expect(stderr).toMatch(/warning: .*myflake\/flake.nix .*not committed/);
  followAdvice(world, stderr, /this commit: (.*)/);
  expect(world.git(['status', '--porcelain'])).toBe('');
});

test.for([['--commit'], ['--', '--commit-lock-file']].map((args) => ({ args })))(
  '$args commits the lock alone',
  ({ args }, { world }) => {
    world.addFlake().release({ sbcl: { version: '2.4.0' } });
    world.write('myflake/staged', '');
    world.git(['add', 'staged']);
    expect(world.ems(['u', ...args]).status).toBe(0);
    expect(world.git(['show', '--name-only', '--format=%B'])).toMatch(
      /^flake.lock: update nixpkgs\n\n.*sbcl 2.2.9 → 2.4.0\s+flake.lock$/s,
    );
    expect(world.git(['status', '--porcelain'])).toBe('A  staged');
    expect(world.ems(['sv']).stderr).toBe('');
  },
);

test('--commit is refused outside git before anything is done', ({ world }) => {
  expectFailure(world.addFlake({ repository: null }).ems(['u', '--commit']), 64, '--commit needs a git repository');
});
