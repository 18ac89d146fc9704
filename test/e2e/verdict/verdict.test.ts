// Launch, update, verify, rollback, doctor and their advice agree on whether a lock works.
import { expect } from 'vitest';
import { expectFailure, followAdvice, pull, SBCL, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';

const EMACS = ['r', '--batch', '--eval', '(princ (getenv "VALUE"))'];
const SHELL = 'lisp = mkShell { packages = [ emacs sbcl ]; VALUE = emacs.name; inherit (emacs) shellHook; };';
const failedOnes = (world) => world.mustEms(['history']).match(/(?<=^[* ] )\d(?= .*failed a check)/gm) ?? [];

function addLaunched(world, more = '') {
  expect(world.addFlake({ shells: SHELL + more }).mustEms(EMACS)).toBe('emacs-28.2');
}

test.for([
  ['drop the program', { programs: [] }, 'verify'],
  ['drop the program', { programs: [] }, 'sv'],
  ['do not build', { broken: true }, 'verify'],
  ['make the hook exit', { hook: 'exit 3' }, 'sv'],
  ['bring a hook with a syntax error', { hook: 'if' }, 'sv'],
])('one rollback gets past two locks that %s (%j, after "ems %s")', ([, fault, command], { world }) => {
  addLaunched(world);
  for (const version of ['29', '30']) {
    pull(world, { emacs: { ...fault, version } });
    world.ems([command]);
  }
  expect(world.ems(['rollback']).stderr).toMatch(/passing over generation 2[\s\S]*now generation 1/);
  expect(world.mustEms(EMACS)).toBe('emacs-28.2');
});

test.for([
  ['a typo in a new shell', 'web = mkShell { packages = [ typo ]; };'],
  ['a download that fails', 'web = mkShell { packages = [ (runCommand "download" { } "exit 1") ]; };'],
])('a lock with which verify has failed after %s is not condemned', ([, web], { world }) => {
  addLaunched(world);
  pull(world, { emacs: { version: '29' } });
  world.setShells(SHELL + web);
  expect(world.ems(['--shell', 'web', 'verify']).status).not.toBe(0);
  world.setShells(SHELL);
  world.release({ emacs: { version: '30' } });
  for (const command of ['u', 'rollback']) world.mustEms([command]);
  expect([world.mustEms(EMACS), failedOnes(world)]).toEqual(['emacs-29', []]);
});

test('a rollback passes over a lock whose shell fails now, although it has passed before', ({ world }) => {
  world.configure(`commands: { run: { check: '[ "$VALUE" != "$BROKEN" ]' } }`);
  addLaunched(world);
  for (const version of ['29', '30']) {
    world.release({ emacs: { version } });
    world.mustEms(['u']);
    world.mustEms(EMACS);
  }
  const { stderr } = world.ems(['rollback'], { env: { BROKEN: 'emacs-29' } });
  expect(stderr).toMatch(/passing over generation 2, which .* fails its checks\n.*now generation 1/);
});

test('a program that an edit has removed does not send a rollback to the last lock that had it', ({ world }) => {
  addLaunched(world);
  pull(world, { emacs: { version: '29' } });
  world.setShells(SHELL.replace('sbcl', ''));
  world.release({ emacs: { version: '30' } });
  for (const command of ['u', 'rollback']) world.mustEms([command]);
  expect(world.mustEms(EMACS)).toBe('emacs-29');
});

test('a rollback does not go to the lock of a branch that was only visited', ({ world }) => {
  addLaunched(world);
  world.git(['branch', 'old']);
  pull(world, { emacs: { version: '29' } });
  world.mustEms(EMACS);
  world.git(['checkout', '-q', 'old']);
  expect(world.mustEms(EMACS)).toBe('emacs-28.2');
  world.git(['checkout', '-q', 'main']);
  pull(world, { emacs: { version: '30', crashes: true } });
  world.mustEms(['rollback']);
  expect(world.mustEms(EMACS)).toBe('emacs-29');
});

test('in a partial clone, the lock before is not fetched', ({ world }) => {
  const origin = world.path('origin');
  world.addFlake({ dir: origin });
  pull(world, {}, origin);
  world.git(['config', 'uploadpack.allowFilter', 'true'], origin);
  world.git(['clone', '-q', '--filter=blob:none', `file://${origin}`, world.flake], world.home);
  const packs = world.tree('myflake/.git/objects');
  expectFailure(world.ems(['rollback']), 1, 'no earlier generation');
  expect(world.tree('myflake/.git/objects')).toEqual(packs);
});

test('verify replaces a cached shell that differs from what Nix builds', ({ world }) => {
  world.write('myflake/data', 'old');
  world.addFlake({ shells: 'lisp = mkShell { VALUE = builtins.readFile ./data; };' }).configure('watch: shell.nix');
  const value = () => world.mustEms(['x', 'printenv', 'VALUE']);
  value();
  world.write('myflake/data', 'new');
  expect(value()).toBe('old');
  world.mustEms(['verify']);
  expect(value()).toBe('new');
});

test('the advice on undoing an update works, also if the old lock crashes', ({ world }) => {
  world.addFlake({ shells: SHELL });
  pull(world, { emacs: { version: '29', crashes: true } });
  world.mustEms(['sv']);
  const old = world.read('myflake/flake.lock');
  world.release({ emacs: { version: '30', crashes: false } });
  expect(followAdvice(world, world.ems(['u']).stderr, /"(ems rollback.*)" undoes it/).status).toBe(0);
  expect(world.read('myflake/flake.lock')).toBe(old);
});

test('a dry run of a rollback runs no check and writes nothing', ({ world }) => {
  world.configure('commands: { run: { check: "echo >>~/checks" } }');
  world.addFlake().mustEms(['sv']);
  pull(world, {});
  world.mustEms(['sv']);
  const before = world.tree('.local/state');
  expect(world.ems(['-n', 'rollback']).stderr).toMatch(/would go to generation 1\n.*first runs the launchers' checks/);
  expect([world.exists('checks'), world.tree('.local/state')]).toEqual([false, before]);
});

test('an edit that broke the program leaves no mark on the lock once it is undone', ({ world }) => {
  addLaunched(world);
  pull(world, { emacs: { version: '29' } });
  const broken = '(runCommand "emacs" { } "mkdir -p $out/bin; echo exit 1 >$out/bin/emacs; chmod +x $out/bin/emacs")';
  world.setShells(SHELL.replace('emacs', broken));
  expect(world.ems(EMACS).stderr).toContain('emacs fails its check');
  world.setShells(SHELL);
  expect([world.mustEms(EMACS), failedOnes(world)]).toEqual(['emacs-29', []]);
});

test('a typo in init.el is blamed on neither the shell nor the lock, and doctor quotes the error', ({ world }) => {
  world.configure('commands: { run: { check: [emacs, --batch, -l, ~/init.el] } }');
  world.write('init.el', '');
  world.addFlake({ shells: SHELL }).mustEms(['verify']);
  pull(world, { emacs: { version: '29' } });
  world.write('init.el', '(mesage "typo")');
  expect(world.ems(EMACS)).toMatchObject({ stdout: 'emacs-29', stderr: expect.not.stringContaining('warning') });
  expect(world.ems(['doctor']).stdout).toMatch(/fails its check.*mesage.*\n.*cause lies outside the flake\.\n/);
  expect(world.ems(['verify'])).toMatchObject({ status: 1, stderr: expect.stringMatching(/outside the flake\.\n$/) });
  expect(failedOnes(world)).toEqual([]);
});

test('an update that brings a hook with a syntax error is refused', ({ world }) => {
  world.addFlake({ shells: SHELL }).release({ emacs: { hook: ': >~/hooked; if' } });
  expectFailure(world.ems(['u']), 1, 'the shellHook has a syntax error', 'flake.lock is unchanged');
  expect(world.exists('hooked')).toBe(false);
  world.release({ emacs: { hook: 'shopt -s extglob\necho @(a|b)' } });
  world.mustEms(['u']);
});

test('with whenBroken, a hook that exits starts the last good shell, and the next launch tries again', ({ world }) => {
  world.configure(`whenBroken: last-good\ncommands: { tell: [sh, -c, 'echo "$VALUE $PWD [$LEAK] $MINE $1"', sh] }`);
  addLaunched(world);
  pull(world, { emacs: { version: '29', hook: 'export LEAK=1; unset MINE; cd /; [ -e ~/ok ] || exit 3' } });
  const launch = () => world.ems(['tell', "it's -n"], { env: { MINE: 'mine' } });
  expect(launch()).toMatchObject({ status: 0, stdout: `emacs-28.2 ${world.cwd} [] mine it's -n\n` });
  expect(world.ems(['sv'])).toMatchObject(SBCL);
  expect(world.ems(['x', 'env']).status).toBe(3);
  world.write('ok', '');
  expect(launch().stdout).toMatch(/^emacs-29 /);
});

test.for([['u'], ['rollback']])('%s --commit goes through a pre-commit hook that verifies', ([command], { world }) => {
  addLaunched(world);
  pull(world, {});
  world.release({});
  world.write('myflake/.git/hooks/pre-commit', '#!/bin/sh\nems verify && : >~/verified', 0o755);
  world.mustEms([command, '--commit'], { timeout: 60_000 });
  expect([world.exists('verified'), world.git(['status', '--porcelain'])]).toEqual([true, '']);
});

test('in a fresh clone, the lock before in git stands in', ({ world }) => {
  const first = world.addFlake({ shells: SHELL }).read('myflake/flake.lock');
  pull(world, { emacs: { version: '29' } });
  world.nix(['develop', '.#lisp', '-c', 'env']);
  pull(world, { emacs: { version: '30', crashes: true } });
  const { stdout, stderr } = world.ems(['verify']);
  expect(stdout).toMatch(/^Inputs\n {2}nixpkgs .*\nShell lisp.*\n {2}emacs 29 → 30\n/);
  expect(world.mustEms(['-n', 'rollback'])).toContain('restore --source=');
  expect(followAdvice(world, stderr, /earlier one: (.*)/).stderr).toContain('the lock of commit');
  expect(world.mustEms(EMACS)).toBe('emacs-29');
  world.mustEms(['rollback']);
  expect(world.read('myflake/flake.lock')).toBe(first);
  expectFailure(world.ems(['rollback']), 1, 'no earlier generation');
});

test.for([
  ['direnv', (world) => world.run('direnv', ['exec', world.flake, 'sbcl', '--version'])],
  ['whenBroken', (world) => world.ems(['sv'])],
])('under %s, a build that has failed is run again only for another derivation', ([, launch], { world }) => {
  const failing = (round, more = '') =>
    `lisp = mkShell { packages = [ sbcl (runCommand "app-${round}" { ${more} } "echo >>${world.path('builds')}; exit 1") ]; };`;
  const buildsAfter = (step) => {
    world.write('builds', '');
    step();
    const result = launch(world);
    expect(result).toMatchObject(SBCL);
    return { builds: world.read('builds').length, stderr: result.stderr };
  };
  world.configure('whenBroken: last-good');
  world.link(hostProgram('direnv'), `${world.env.PATH}/direnv`);
  world.write('myflake/.envrc', 'eval "$(ems --flake . env direnv)"');
  world.addFlake().must('direnv', ['allow', world.flake]);
  world.mustEms(['sv']);
  expect(buildsAfter(() => world.setShells(failing(1))).builds).toBe(1);
  const { builds, stderr } = buildsAfter(() => world.setShells(`${failing(1)} # The same shell`));
  expect(builds).toBe(0);
  expect(buildsAfter(() => followAdvice(world, stderr, /to try again: (.*)/)).builds).toBe(1);
  expect(buildsAfter(() => world.ems(['x', 'env'])).builds).toBe(1);
  expect(buildsAfter(() => world.setShells(failing(2))).builds).toBe(1);
  const download = failing(3, `outputHashMode = "flat"; outputHashAlgo = "sha256"; outputHash = "${'0'.repeat(64)}";`);
  for (const _ of [1, 2]) expect(buildsAfter(() => world.setShells(download)).builds).toBe(1);
});

test.for([
  ['plain Nix has built the shell', (world) => world.nix(['develop', '.#lisp', '-c', 'env'])],
  [
    'an hour has passed',
    (world) => {
      const note = world.tree('.local/state/ems').find((path) => path.endsWith('/failed-build.json'));
      world.write(note, JSON.stringify({ ...JSON.parse(world.read(note)), date: new Date(Date.now() - 3_660_000) }));
    },
  ],
])('a failed build is forgotten once %s', ([, step], { world }) => {
  world.configure('whenBroken: last-good');
  addLaunched(world);
  const app = `runCommand "app" { } "[ -e ${world.path('fixed')} ]; mkdir $out"`;
  world.setShells(`lisp = mkShell { packages = [ emacs (${app}) ]; VALUE = "new"; };`);
  expect(world.mustEms(EMACS)).toBe('emacs-28.2');
  world.write('fixed', '');
  expect(world.mustEms(EMACS)).toBe('emacs-28.2');
  step(world);
  expect(world.mustEms(EMACS)).toBe('new');
});

test('a launch whose folder "ems clean" removes during the build still starts', ({ world }) => {
  world.addFlake().wrapNix('[ $1 != print-dev-env ] || ems clean');
  expect(world.ems(['sv'])).toMatchObject(SBCL);
});
