import { truncateSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, followAdvice, LOCK, sbclOf, test } from '../../support/fixtures.js';

const history = (world) => JSON.parse(world.ems(['history', '--json']).stdout).generations;
const inStore = (world) =>
  [
    ...new Set(
      world
        .tree(world.env.NIX_STORE_DIR)
        .join()
        .match(/sbcl-[\d.]+(?=\/bin)/g),
    ),
  ].sort();

function update(world, version, ...args) {
  world.release({ sbcl: { version } });
  expect(world.ems(['u', ...args]).status).toBe(0);
  return world.read(LOCK);
}

test('history lists the generations, and rollback moves among them', ({ world }) => {
  const locks = [world.addFlake().read(LOCK), update(world, '3'), update(world, '4')];
  expect(world.ems(['history']).stdout).toMatch(
    /^ {2}1 {2}20.*made outside ems\n {2}2 .*replaced generation 1\n.*nixpkgs .*→.*\n +lisp: sbcl 2.2.9 → 3\n\* 3 .*\(current\)/,
  );
  expect(world.ems(['rollback', '-n']).stdout).toMatch(/^cp .*\/2.lock .*myflake\/flake.lock\n$/);
  expect(world.read(LOCK)).toBe(locks[2]);
  for (const [args, generation] of [
    [[], 2],
    [[], 1],
    [['3'], 3],
    [['1'], 1],
  ]) {
    expect(world.ems(['rollback', ...args]).status).toBe(0);
    expect(world.read(LOCK)).toBe(locks[generation - 1]);
    expect(history(world).filter(({ current }) => current)).toMatchObject([{ generation }]);
  }
  expectFailure(world.ems(['rollback']), 1, 'no earlier generation');
  expectFailure(world.ems(['rollback', '9']), 64, 'no generation "9"');

  // One step back from here is the lock that it replaced, not one that was given up.
  update(world, '5', '--no-verify');
  world.mustEms(['rollback']);
  expect(world.read(LOCK)).toBe(locks[0]);
});

test('a lock edited by hand is saved first, even if it is not JSON', ({ world }) => {
  const updated = update(world.addFlake(), '3', '--no-verify');
  world.write(LOCK, '<<<<<<< mine');
  expect(world.ems(['history']).stderr).toContain('changed outside ems');
  expect(world.ems(['rollback']).stderr).toContain('now generation 2; "ems rollback 3" undoes it');
  expect(world.read(LOCK)).toBe(updated);
  world.mustEms(['rollback', '3']);
  expect(world.read(LOCK)).toBe('<<<<<<< mine');
});

test.for([[], ['--no-verify']].map((args) => ({ args })))(
  'after update $args, one step back works offline after a collection',
  ({ args }, { world }) => {
    update(world.addFlake(), '3');
    update(world, '4', ...args);
    expect(sbclOf(world)).toBe('4');
    world.remove(world.nixpkgs);
    world.remove('.cache/nix');
    world.collectGarbage();
    expect(inStore(world)).toEqual(['sbcl-3', 'sbcl-4']);
    world.mustEms(['rollback']);
    expect(world.ems(['sv'])).toMatchObject({ status: 0, stderr: expect.not.stringContaining('building') });
    expect(sbclOf(world)).toBe('3');
    world.collectGarbage();
    world.mustEms(['rollback', '3']);
    expect(sbclOf(world)).toBe('4');
  },
);

test('after --no-verify, the old shell outlasts newer records', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  update(world, '3', '--no-verify');
  world.configure('commands: { sbcl-version: [emacs, --version] }');
  for (const round of [1, 2, 3, 4, 5]) {
    world.setShells(`lisp = mkShell { packages = [ emacs ]; ROUND = ${round}; };`);
    world.mustEms(['sv']);
  }
  world.collectGarbage();
  expect(inStore(world)).toEqual(['sbcl-2.2.9']);
});

test('clean releases the roots and keeps the locks', ({ world }) => {
  update(world.addFlake(), '3');
  world.mustEms(['clean']);
  world.collectGarbage();
  expect(inStore(world)).toEqual([]);
  world.mustEms(['rollback']);
  expect(sbclOf(world)).toBe('2.2.9');
});

test('damaged notes lose no lock, and a newer format is refused', ({ world }) => {
  const old = world.addFlake().read(LOCK);
  update(world, '3', '--no-verify');
  const notes = world.tree('.local/state/ems/history').find((path) => path.endsWith('/1.json'));
  world.write(notes, '{"version": 2}');
  expectFailure(world.ems(['history']), 1, 'written by a newer ems');
  world.write(notes, '{');
  world.mustEms(['rollback']);
  expect(world.read(LOCK)).toBe(old);
});

test('rollback takes --commit, and nothing to commit is a success', ({ world }) => {
  update(world.addFlake(), '3', '--commit', '--no-verify');
  world.mustEms(['rollback']);
  expect(world.ems(['u', '--commit', '--no-verify'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('nothing to commit'),
  });
  world.write('myflake/staged', '');
  world.git(['add', 'staged']);
  world.mustEms(['--commit', 'rollback']);
  expect(world.git(['log', '-1', '--format=%s'])).toBe('flake.lock: roll back to generation 1');
  expect(world.git(['status', '--porcelain'])).toBe('A  staged');
  world.must('sh', ['-c', world.mustEms(['-n', 'rollback', '2', '--commit'])]);
  expect(world.git(['log', '-1', '--format=%s'])).toBe('flake.lock: roll back to generation 2');
});

test('--commit also commits a rollback that was made without it', ({ world }) => {
  update(world.addFlake(), '3', '--commit', '--no-verify');
  world.mustEms(['rollback', '1']);
  expect(world.ems(['rollback', '1', '--commit'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('committed flake.lock'),
  });
  expect(world.git(['log', '-1', '--format=%B'])).toBe('flake.lock: roll back to generation 1');
  expect(world.git(['status', '--porcelain'])).toBe('');
  expect(world.ems(['rollback', '1', '--commit'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('nothing to commit'),
  });
});

test('a rollback is offered only where it works, and goes to the same flake', ({ world }) => {
  world.addFlake({ dir: world.path('dots'), lock: false }).write('own.yaml', 'flake: ~/dots');
  const ems = (...args) => world.ems(['--config', '~/own.yaml', ...args]);
  expect(ems('u').stderr).toMatch(/updated to generation 1\n$/);
  const first = world.read('dots/flake.lock');

  world.release({ sbcl: { version: '3' } });
  expect(followAdvice(world, ems('u').stderr, /"(ems .*rollback)" undoes it/).status).toBe(0);
  expect(world.read('dots/flake.lock')).toBe(first);

  world.write('dots/flake.lock', '{');
  expect(followAdvice(world, ems('doctor').stdout, /: (ems .*rollback)$/m).status).toBe(0);
  expect(world.read('dots/flake.lock')).toBe(first);

  world.git(['branch', 'next'], world.nixpkgs);
  world.edit('dots/flake.nix', 'ref=main', 'ref=next');
  expect(ems('u').stderr).toMatch(/updated to generation \d\n$/);
  expect(ems('rollback').stderr).toContain('does not fit flake.nix');

  world.addFlake({ repository: null }).write(LOCK, '{');
  expect(world.ems(['doctor']).stdout).not.toContain('rollback');
});

test('a rollback keeps the shell that it leaves, even once newer records have replaced it', ({ world }) => {
  update(world.addFlake(), '3', '--no-verify');
  expect(sbclOf(world)).toBe('3');
  world.mustEms(['rollback']);
  for (const round of [1, 2, 3, 4]) {
    world.setShells(`lisp = mkShell { packages = [ emacs sbcl ]; ROUND = ${round}; };`);
    world.mustEms(['sv']);
  }
  world.collectGarbage();
  expect(inStore(world)).toEqual(['sbcl-2.2.9', 'sbcl-3']);
});

test('a saved lock that is cut short is not installed', ({ world }) => {
  world.addFlake().release({});
  world.mustEms(['u', '--no-verify', '--commit']);
  const saved = world.tree('.local/state/ems/history').find((path) => path.endsWith('/1.lock'));
  for (const length of [100, 0]) {
    truncateSync(saved, length);
    for (const args of [['--commit'], ['1']])
      expectFailure(world.ems(['rollback', ...args]), 1, 'generation 1 is damaged');
  }
  expect(world.git(['status', '--porcelain'])).toBe('');
});

test.for(['--assume-unchanged', '--skip-worktree'])(
  'a rollback that Nix does not see after git update-index %s names that as the cause',
  (flag, { world }) => {
    world.addFlake().release({ sbcl: { version: '3' } });
    world.mustEms(['u', '--commit']);
    world.git(['update-index', flag, 'flake.lock']);
    const { status, stderr } = world.ems(['rollback']);
    const path = world.nix(['develop', '.#lisp', '--no-eval-cache', '-c', 'printenv', 'PATH']);
    expect(status).toBe(path.includes('sbcl-3') ? 1 : 0);
    expect(stderr).not.toContain('flake.nix');
    if (status === 1) followAdvice(world, stderr, /git is told to skip .*\n.*: (.*)/);
    expect(sbclOf(world)).toBe('2.2.9');
  },
);

test('verifying a lock that git skips blames flake.nix only if that is the cause', ({ world }) => {
  world.addFlake().release({ sbcl: { version: '3' } });
  world.git(['update-index', '--assume-unchanged', 'flake.lock']);
  world.mustEms(['u', '--no-verify']);
  const isSeen = world.nix(['develop', '.#lisp', '--no-eval-cache', '-c', 'printenv', 'PATH']).includes('sbcl-3');
  const { status, stderr } = world.ems(['verify']);
  expect(status).toBe(isSeen ? 0 : 1);
  expect(stderr).not.toContain('flake.nix');
  if (!isSeen) followAdvice(world, stderr, /git is told to skip .*\n.*: (.*)/);
  world.mustEms(['verify']);

  world.git(['update-index', '--assume-unchanged', 'flake.lock']);
  world.edit('myflake/flake.nix', '?ref=main";', `?ref=main"; inputs.extra.url = "git+file://${world.nixpkgs}";`);
  expectFailure(world.ems(['verify']), 1, 'does not fit what flake.nix says of extra');
});
