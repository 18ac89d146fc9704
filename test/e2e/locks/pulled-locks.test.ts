// A lock that comes from git is as safe as one from "ems update".
import { expect } from 'vitest';
import {
  expectFailure,
  followAdvice,
  gate,
  goOffline,
  LOCK,
  pull,
  restoreInputsIfLazy,
  SBCL,
  spyOnNix,
  test,
} from '../../support/fixtures.js';

const EMACS = ['r', '--batch', '--eval', '(princ (list (getenv "VALUE") (getenv "EMS_LAST_GOOD")))'];
const SHELL = 'lisp = mkShell { packages = [ emacs sbcl ]; VALUE = emacs.name; };';

/** Emacs crashes under generation 1, where it was never launched, and works under generation 2. */
function startWithCrashThenFix(world) {
  world.addFlake({ shells: SHELL });
  pull(world, { emacs: { version: '29', crashes: true } });
  world.mustEms(['sv']);
  pull(world, { emacs: { version: '30', crashes: false } });
  world.mustEms(EMACS);
}

function addOutputs(world, more) {
  const outputs = `checks = builtins.mapAttrs (_: pkgs: { lint = pkgs.zsh; "a.b" = pkgs.fish; }) nixpkgs.legacyPackages;
    homeConfigurations.me.activationPackage = (builtins.head (builtins.attrValues self.packages)).perl;
    packages = builtins.intersectAttrs { "${world.nix(['eval', '--impure', '--raw', '--expr', 'builtins.currentSystem'])}" = 1; } nixpkgs.legacyPackages;`;
  world.edit('myflake/flake.nix', 'devShells =', `${outputs} devShells =`);
  world.setShells(`${SHELL} web = mkShell { packages = [ tmux ]; };`);
  world.commit();
  world.configure(more);
}

test('after pulled locks, one rollback passes over the crashes, offline and after a collection', ({ world }) => {
  world.addFlake({ shells: SHELL }).mustEms(EMACS);
  pull(world, { emacs: { version: '29' } });
  world.mustEms(EMACS);
  // No check runs with this one.
  pull(world, { emacs: { version: '30', crashes: true } });
  world.mustEms(['prepare']);
  pull(world, { emacs: { version: '31' } });
  const { stderr } = world.ems(EMACS);
  expect(stderr).toMatch(/emacs crashes.*\n.*--last-good.*\n.*: ems rollback\n/);
  expect(world.mustEms(['history'])).toMatch(
    /2 .*outside ems, replaced generation 1\n.*nixpkgs.*\n +lisp: emacs 28.2 → 29\n[\s\S]*\* 4 .*failed a check/,
  );

  goOffline(world);
  restoreInputsIfLazy(world);
  const rollback = followAdvice(world, stderr, /earlier lock: (.*)/);
  expect(rollback.stderr).toMatch(/passing over generation 3[\s\S]*now generation 2[\s\S]*differs from the commit/);
  expect(world.ems(EMACS)).toMatchObject({ status: 0, stdout: '(emacs-29 nil)' });
  expect(followAdvice(world, rollback.stderr, /commit it: (.*)/).status).toBe(0);
  expect(world.git(['status', '--porcelain'])).toBe('');
});

test('the shell of the lock before stays rooted through many edits', ({ world }) => {
  world.addFlake({ shells: SHELL }).mustEms(['sv']);
  pull(world, { emacs: { version: '29' } });
  for (const round of [1, 2, 3, 4]) {
    world.setShells(`${SHELL} # ${round}`);
    world.mustEms(EMACS);
    world.mustEms(['sv']);
  }
  world.collectGarbage();
  expect(world.tree(world.env.NIX_STORE_DIR).filter((path) => path.endsWith('-emacs-28.2'))).toHaveLength(1);
});

test('a rollback to the lock of an earlier rollback works offline, although nothing was launched in between', ({
  world,
}) => {
  world.addFlake({ shells: SHELL }).mustEms(EMACS);
  pull(world, { emacs: { version: '29' } });
  world.mustEms(EMACS);
  world.mustEms(['rollback']);
  pull(world, { emacs: { version: '30', crashes: true } });
  // These push the first cached shell out.
  for (const round of [1, 2, 3, 4]) {
    world.setShells(`${SHELL} # ${round}`);
    world.mustEms(['sv']);
  }
  goOffline(world);
  restoreInputsIfLazy(world);
  expect(world.ems(['rollback']).stderr).toContain('now generation 1');
  expect(world.ems(EMACS)).toMatchObject({ status: 0, stdout: '(emacs-28.2 nil)' });
});

test('a rollback keeps a working lock if the only earlier one crashes', ({ world }) => {
  startWithCrashThenFix(world);
  const { status, stderr } = world.ems(['rollback']);
  expect(stderr).toMatch(/no earlier generation .*\n.*generation 1 has a cached shell that fails its checks/);
  expect(status).toBe(1);
  expect(world.mustEms(EMACS)).toBe('(emacs-30 nil)');
});

test('if all else crashes, a rollback returns to a working lock that an earlier one has left', ({ world }) => {
  startWithCrashThenFix(world);
  world.mustEms(['rollback', '1']);
  pull(world, { emacs: { version: '31', crashes: true } });
  world.mustEms(['sv']);
  expect(world.ems(['rollback']).stderr).toMatch(/passing over generation 1,.*now generation 2/s);
  expect(world.mustEms(EMACS)).toBe('(emacs-30 nil)');
});

test('after a rollback, doctor does not report the crash of the lock that was left', ({ world }) => {
  world.addFlake({ shells: SHELL }).mustEms(EMACS);
  pull(world, { emacs: { version: '29', crashes: true } });
  world.ems(EMACS);
  expect(world.ems(['doctor']).stdout).toContain('emacs crashes');
  world.mustEms(['rollback']);
  expect(world.mustEms(['doctor'])).toMatch(/^ok +launcher +run:/m);
});

test('a lock that comes back is noted without Nix, and without waiting for an update', async ({ world }) => {
  const stop = gate(world);
  const calls = spyOnNix(world.addFlake(), `[ -z "$STOP" ] || ${stop.code}`);
  const first = world.read(LOCK);
  world.mustEms(['prepare']);
  pull(world, {});
  world.mustEms(['sv']);
  const { done } = world.start(['u'], { env: { STOP: '1' } });
  await stop.reached();
  world.write(LOCK, first);
  calls();
  expect([world.ems(['sv']), calls()]).toMatchObject([{ ...SBCL, stderr: '' }, []]);
  stop.open();
  await done;
  expect(world.ems(['-n', 'rollback']).stderr).toContain('would go to generation 2');
  expect(JSON.parse(world.mustEms(['history', '--json'])).generations).toHaveLength(2);
});

test('verify says what a pull has changed, caches the shell, and leaves the flake alone', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  pull(world, { sbcl: { version: '3' } });
  const calls = spyOnNix(world);
  expect(world.ems(['verify'])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Inputs\n {2}nixpkgs .*\nShell lisp\n {2}sbcl 2.2.9 → 3\n$/),
  });
  expect(world.git(['status', '--porcelain', '--ignored'])).toBe('');
  calls();
  expect([world.ems(['sv']), calls()]).toMatchObject([{ ...SBCL, stderr: '' }, []]);

  pull(world, { emacs: { version: '30', crashes: true } });
  const result = world.ems(['verify', '--json']);
  expect(result).toMatchObject({ status: 1, stderr: expect.stringMatching(/emacs crashes.*\n.*: ems rollback\n$/) });
  expect(JSON.parse(result.stdout)).toMatchObject({
    status: 'failed',
    generation: 3,
    previous: 2,
    shells: [{ packages: [{ name: 'emacs' }] }],
  });
});

test.for([
  ['a shell without Emacs', 'default = mkShell { };', {}, 0, 'built the dev shell "default", and ran no launcher'],
  ['a crash', SHELL, { emacs: { crashes: true } }, 1, 'emacs crashes'],
  ['a shell that does not build', SHELL, { sbcl: { broken: true } }, 'Nix', 'does not build'],
  ['no shell at all', 'other = mkShell { };', {}, 1, 'nothing was verified'],
])('in CI, with nothing cached, verify meets %s', ([, shells, changes, status, said], { world }) => {
  world.addFlake({ shells });
  pull(world, changes);
  const expected =
    status === 'Nix' ? world.run('nix', ['develop', '.#lisp', '-c', 'env'], { cwd: world.flake }).status : status;
  expect(world.ems(['verify'])).toMatchObject({ status: expected, stderr: expect.stringContaining(said) });
});

test('verify builds no old shell, and writes no lock', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  world.mustEms(['clean']);
  world.collectGarbage();
  pull(world, { sbcl: { version: '3' } });
  expect(world.mustEms(['verify'])).toContain('no earlier shell to compare');
  expect(world.tree(world.env.NIX_STORE_DIR).join()).not.toContain('sbcl-2.2.9/');

  world.edit('myflake/flake.nix', 'outputs =', `inputs.more.url = "git+file://${world.nixpkgs}?ref=main"; outputs =`);
  const result = world.ems(['verify']);
  expectFailure(result, 1, 'does not fit what flake.nix says of more');
  expect(world.git(['status', '--porcelain'])).toBe('M flake.nix');
  followAdvice(world, result.stderr, /in line: (.*)/);
  expect(world.ems(['verify']).status).toBe(0);
});

test('an update names what it has not built, and builds what "verify" lists in one call', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  addOutputs(world, '');
  world.release({});
  expect(world.ems(['u', '--preview']).stderr).toContain(
    'not built: devShells.web, checks."a.b", checks.lint; to build those too, list them under "verify"',
  );
  world.configure('verify: [checks, devShells, homeConfigurations.me.activationPackage]');
  calls();
  expect(world.ems(['u'])).toMatchObject({ status: 0, stderr: expect.not.stringContaining('not built') });
  expect(calls().filter((call) => call.startsWith('build --no-link'))).toEqual([
    expect.stringMatching(/a\.b.*lint.*activationPackage/),
  ]);
  expect(JSON.parse(world.mustEms(['verify', '--json'])).outputs).toHaveLength(5);
});

test.for([
  ['zsh', /checks\.\S+\.lint/],
  ['tmux', /devShells\.\S+\.web/],
  ['perl', /homeConfigurations.me.activationPackage/],
])('an update that breaks %s is refused, and the output is named', ([name, output], { world }) => {
  addOutputs(world.addFlake(), 'verify: [checks, devShells, homeConfigurations.me.activationPackage]');
  world.release({ [name]: { broken: true } });
  const said = () => {
    const { status, stderr } = world.ems(['u']);
    expect([status === 0, world.git(['status', '--porcelain'])]).toEqual([false, '']);
    return /ems: (\S+) (.*); flake.lock is unchanged/.exec(stderr).slice(1);
  };
  expect(said()).toEqual([expect.stringMatching(output), 'builds with the old lock, but not with the new']);
  pull(world, {});
  world.release({});
  expect(said()[1]).toContain('already broken before');
});

test('a misspelt entry of "verify" lists what there is, and the key holds for one flake', ({ world }) => {
  addOutputs(world.addFlake(), 'verify: checks.lnt');
  expectFailure(world.ems(['verify']), 78, 'has no "lnt"', 'Did you mean "lint"? It has: a.b, lint.');
  world.addFlake({ dir: world.cwd });
  expect(world.ems(['--flake', '.', 'verify']).status).toBe(0);
});

test.for([
  ['flake', (world) => world.setShells('lisp = oops;')],
  ['config', (world) => world.configure('whenBroken: last-good\nshel: typo')],
  ['Emacs', (world) => pull(world, { emacs: { version: '30', crashes: true } })],
])('with whenBroken, a launcher starts without a terminal although the %s is broken', ([, breakIt], { world }) => {
  world.addFlake({ shells: SHELL }).configure('whenBroken: last-good');
  expect(world.mustEms(EMACS, { env: { EMS_LAST_GOOD: '1' } })).toBe('(emacs-28.2 nil)');
  breakIt(world);
  expect(world.ems(EMACS)).toMatchObject({
    status: 0,
    stdout: '(emacs-28.2 1)',
    stderr: expect.stringContaining('warning: using the last good'),
  });
  expect(world.ems(['x', 'emacs', '--batch']).status).not.toBe(0);
});
