import { expect } from 'vitest';
import {
  expectFailure,
  followAdvice,
  SBCL,
  spyOnNix,
  test,
  UNKNOWN_SCRIPT,
  withoutLixNotices,
} from '../../support/fixtures.js';

const EMACS = ['r', '--batch', '--eval', '(princ (getenv "VALUE"))'];
const shellOf = (name, value = name) => `${name} = mkShell { packages = [ emacs sbcl ]; VALUE = "${value}"; };`;

/** A flake whose outputs are these lines, each for every system. */
function addOutputs(world, outputs) {
  const lines = Object.entries(outputs).map(
    ([name, it]) => `${name} = builtins.mapAttrs (_: pkgs: with pkgs; ${it}) nixpkgs.legacyPackages;`,
  );
  world
    .addFlake()
    .write(
      'myflake/flake.nix',
      world.read('myflake/flake.nix').replace(/devShells =.*legacyPackages;/s, lines.join('\n')),
    );
  world.remove('myflake/shell.nix');
  world.commit();
}

test('a flake with only a default shell works, and no message speaks of "lisp"', ({ world }) => {
  const calls = spyOnNix(world.addFlake({ shells: shellOf('default') }));
  expect(world.ems(['-n', 'r']).stdout).toContain("nix develop '.#lisp' -c");
  expect(world.ems(['--no-cache', ...EMACS]).stdout).toBe('default');
  expect(world.ems(EMACS)).toMatchObject({
    stdout: 'default',
    stderr: expect.stringMatching(/^ems: asking Nix for the dev shell "default" of (?!.*lisp)/s),
  });
  expect(world.ems(['--refresh', 'sv']).stderr).not.toContain('error');
  calls();
  expect(world.ems(['x', 'printenv', 'EMS_ACTIVE'])).toMatchObject({ stdout: 'default\n', stderr: '' });
  expect(world.ems(['-n', 'r']).stdout).toContain('nix develop . -c emacs');
  expect(calls()).toEqual([]);
  expectFailure(world.ems(['--shell', 'lisp', 'sv']), 1, 'has no dev shell "lisp"; it has: default');

  world.setShells('default = oops');
  expectFailure(world.ems(['sv']), 1, 'shell "default"', '--last-good');
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
});

test('a default shell costs one cheap look-up a recording', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  for (const round of [1, 2]) {
    world.write('myflake/shell.nix', `{ pkgs, ... }: with pkgs; let ${shellOf('lisp', round)} in { default = lisp; }`);
    expect(world.mustEms(EMACS)).toBe(`${round}`);
    const made = calls().map((call) => call.split(' ', 2).join(' '));
    expect(made.sort()).toEqual(['build --out-link', 'develop .#lisp.type', 'print-dev-env .']);
  }
  world.release({ sbcl: { broken: true } });
  expect(world.ems(['u']).stderr).toContain('shell "default" does not build with the new lock');
});

test('a package named lisp is used, as by nix develop', ({ world }) => {
  addOutputs(world, { devShells: `{ ${shellOf('default')} }`, packages: `{ ${shellOf('lisp', 'package')} }` });
  expect(world.must('nix', ['develop', '.#lisp', '-c', 'printenv', 'VALUE'], { cwd: world.flake })).toBe('package');
  expect(world.ems(EMACS).stdout).toBe('package');
});

test('a lisp shell that is broken is not hidden by the default shell', ({ world }) => {
  world.addFlake({ shells: shellOf('default') }).mustEms(['sv']);
  world.setShells(`${shellOf('default')} lisp = oops;`);
  expectFailure(world.ems(EMACS), 1, 'oops', '--last-good');
});

test('a lisp shell takes over when it appears, and its loss is then a failure', ({ world }) => {
  world.addFlake({ shells: shellOf('default') }).mustEms(['sv']);
  world.setShells(`${shellOf('default')} ${shellOf('${"li" + "sp"}', 'lisp')}`);
  expect(world.ems(EMACS).stdout).toBe('lisp');
  world.setShells(shellOf('default'));
  expectFailure(world.ems(EMACS), 1, 'has no dev shell "lisp"; it has: default');
});

test('a record of the default shell does not hide a lisp shell', ({ world }) => {
  world.addFlake({ shells: shellOf('default') + shellOf('lisp') }).mustEms(['--shell', 'default', 'sv']);
  expect(world.ems(EMACS).stdout).toBe('lisp');
});

test.for([[], ['--shell', 'default']].map((args) => ({ args })))(
  '$args finds the older output devShell',
  ({ args }, { world }) => {
    addOutputs(world, {
      devShell: 'mkShell { packages = [ emacs sbcl ]; VALUE = "old"; }',
      packages: `{ ${shellOf('default', 'package')} }`,
    });
    expect(world.must('nix', ['develop', '-c', 'printenv', 'VALUE'], { cwd: world.flake })).toBe('old');
    for (const mode of [[], ['--no-cache']]) expect(world.ems([...mode, ...args, ...EMACS]).stdout).toBe('old');
    expect(world.ems([...args, 'doctor']).status).toBe(0);
  },
);

test('--flake looks upward within a repository, and init does not', ({ world }) => {
  world.write('myflake/src/deep/file', '');
  world.addFlake();
  const cwd = world.path('myflake/src/deep');
  expect(world.ems(['--flake', '.', ...EMACS.with(-1, '(princ default-directory)')], { cwd }).stdout).toBe(
    '~/myflake/src/deep/',
  );
  expect(world.ems(['--flake', '.', 'config', 'flake'], { cwd }).stdout).toBe(`${world.flake}\n`);
  world.commit(world.path('myflake/src'));
  expectFailure(world.ems(['--flake', '.', 'sv'], { cwd }), 78, 'has no flake.nix');
  world.remove('myflake/src/.git');
  expect(world.ems(['--flake', '.', 'init'], { cwd }).stderr).toContain(`wrote ${cwd}/flake.nix`);
});

test('a missing flake or program points to the flake where the user stands', ({ world }) => {
  world.addFlake({ dir: world.path('project'), shells: 'default = mkShell { packages = [ gnumake ]; };' });
  world.configure('nearest: false');
  const cwd = world.write('project/sub/Makefile', 'all:\n\t@echo "$(WORD)"').replace('/Makefile', '');
  const advice = /instead: (ems --flake .*)/;
  for (const status of [78, 127]) {
    const result = world.ems(['x', 'make', "WORD=it's made"], { cwd });
    expect(result.status).toBe(status);
    expect(followAdvice(world, result.stderr, advice, { cwd }).stdout).toBe("it's made\n");
    if (status === 78) world.addFlake();
  }
  expect(world.ems(['x', 'make']).stderr).not.toContain('instead');
});

test('a shell that cannot be recorded costs one call to Nix while the source is unchanged', ({ world }) => {
  const calls = spyOnNix(world.addFlake(), `[ -e ~/understood ] || ${UNKNOWN_SCRIPT}`);
  world.mustEms(['sv']);
  calls();
  for (const _ of [1, 2]) {
    const notice =
      'ems: using plain "nix develop" for the dev shell "lisp": ems does not understand the script that Nix prints for it\n';
    const result = world.ems(['sv']);
    expect(result).toMatchObject(SBCL);
    expect(withoutLixNotices(result.stderr)).toBe(notice);
    expect(calls()).toEqual(['develop .#lisp -c sbcl --version']);
  }
  world.write('understood', '');
  world.setShells(shellOf('lisp'));
  expect(world.ems(['sv']).stderr).not.toContain('plain');
});

test('a chroot store is named as the reason, and remembered', ({ world }) => {
  // The stand-in's builders cannot run in a chroot, so the shell is built here and then moved there.
  world.addFlake().nix(['develop', '.#lisp', '-c', 'env']);
  const store = `${world.root}/chroot`;
  world.nix(['copy', '--all', '--no-check-sigs', '--to', store]);
  world.collectGarbage();
  world.configure(`nixArgs: [--store, ${store}]`);
  const calls = spyOnNix(world, '[ $1 = develop ] && exit');
  expect(world.ems(['sv']).stderr).toContain('it is in a chroot store');
  calls();
  expect(world.ems(['sv']).stderr).toMatch(/^ems: using plain.*chroot store.*\n$/);
  expect(calls()).toHaveLength(1);
});
