import { EventEmitter, once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { expectFailure, followAdvice, SBCL, spyOnNix, test, withoutLixNotices } from '../../support/fixtures.js';
import { openTerminal } from '../../support/terminal.js';

const LOCK = 'myflake/flake.lock';

/** Runs an update that has to fail and leave the lock alone, and returns what it said. */
function refused(world, ...texts) {
  const lock = world.read(LOCK);
  const { status, stderr } = world.ems(['u']);
  expect(status).not.toBe(0);
  expect(world.read(LOCK)).toBe(lock);
  for (const text of texts) expect(stderr).toMatch(text);
  return stderr;
}

function addData(world) {
  world.write('data/file', 'old');
  world.commit(world.path('data'));
  return `inputs.data = { url = "git+file://${world.path('data')}?ref=main"; flake = false; };`;
}

/** The input's other branch has Emacs 30, and flake.nix now names it. */
function switchBranch(world) {
  world.git(['checkout', '-qb', 'next'], world.nixpkgs);
  world.release({ emacs: { version: '30.1' } });
  world.edit('myflake/flake.nix', 'ref=main', 'ref=next');
}

test('the default shell is built when a launch would use it', ({ world }) => {
  world.addFlake({ shells: 'default = mkShell { packages = [ sbcl ]; };' }).release({ sbcl: { broken: true } });
  refused(world, 'the dev shell "default" does not build with the new lock', world.flake);
  world.release({ sbcl: { broken: false, version: '3' } });
  expect(world.ems(['u']).stdout).toMatch(/^Inputs\n.*\nShell default.*\n {2}sbcl 2.2.9 → 3\n$/);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});

test('a shell that has a record is built, while the flake offers it', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { }; web = mkShell { packages = [ zsh ]; };' });
  world.mustEms(['--shell', 'web', 'x', 'env']);
  world.release({ zsh: { broken: true } });
  refused(world, 'the dev shell "web" does not build');
  world.setShells('lisp = mkShell { };');
  expect(world.ems(['u'])).toMatchObject({ status: 0, stdout: expect.not.stringContaining('web') });
});

test('an Emacs that builds and then crashes is refused, unless it crashed before', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { packages = [ emacs ]; shellHook = ": >~/hooked"; };' });
  world.release({ emacs: { version: '30', crashes: true } });
  refused(world, /emacs is crashing\n(.*\n)*ems: with the new lock, emacs crashes \(SIGSEGV\)/);
  expect(world.ems(['u', '--no-verify']).status).toBe(0);
  world.release({ emacs: { version: '31' } });
  expect(world.ems(['u'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('It fails with the old lock too'),
  });
  expect(world.exists('hooked')).toBe(false);
});

test.for([
  ['crashes', { crashes: true }, 'with the new lock, emacs crashes'],
  ['is gone', { programs: [] }, 'unlike the last good shell, there is no emacs in the dev shell'],
])('if the old shell no longer builds, an Emacs that %s is still refused', ([, emacs, message], { world }) => {
  world.addFlake().mustEms(['sv']);
  world.release({ slime: { version: '1' }, emacs });
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', 'pkgs.slime');
  refused(world, message);
});

test('an update that takes a launcher’s program away is refused', ({ world }) => {
  world.addFlake().configure('commands: { repl: [rlwrap, sbcl] }');
  world.release({ rlwrap: { programs: [] } });
  refused(world, 'the update removes rlwrap from the dev shell "lisp"');
});

test('a flake with no shell is updated, and told that nothing was verified', ({ world }) => {
  world.addFlake({ shells: '# none' }).release({});
  expect(world.ems(['u'])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/nothing was verified.*\n.*is updated.*\n$/),
  });
});

test('an update says when it brings back a lock that was rolled back from', ({ world }) => {
  world.addFlake().release({});
  expect(world.ems(['u', '--no-verify']).stderr).not.toContain('brings back');
  world.mustEms(['rollback']);
  expect(world.ems(['u', '--preview']).stderr).toContain('brings back the lock of generation 2');
  world.release({});
  expect(world.ems(['u', '--no-verify']).stderr).not.toContain('brings back');
});

test('after a change of branch in flake.nix, the summary and a rollback tell the truth', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  switchBranch(world);
  expect(world.ems(['u']).stdout).toContain('emacs 28.2 → 30.1');
  const emacsOf = (...args) => /emacs-([\d.]+)/.exec(world.ems([...args, 'x', 'printenv', 'PATH']).stdout)[1];
  expect(emacsOf()).toBe('30.1');

  const rollback = world.ems(['rollback']);
  expect(rollback).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/input "nixpkgs" back to: .*ref = "main".*\n.*--last-good/),
  });
  expect(emacsOf('--last-good')).toBe('28.2');
  const lock = world.read(LOCK);
  world.edit('myflake/flake.nix', 'ref=next', 'ref=main');
  expect(emacsOf()).toBe('28.2');
  expect(world.read(LOCK)).toBe(lock);
});

test('with nothing kept of the old shell, a change of branch is not called unchanged', ({ world }) => {
  switchBranch(world.addFlake());
  expect(world.ems(['u']).stdout).toContain('no earlier shell to compare');
});

test('propagated inputs and the members of an environment are the shell’s own, and some lists fold nothing', ({
  world,
}) => {
  const needs = Array.from({ length: 9 }, (_, index) => `lib${index}`);
  const wrapper =
    'runCommand "tool-wrapper" { } "mkdir -p $out/nix-support; echo ${zsh} >$out/nix-support/propagated-build-inputs"';
  const environment = 'runCommand "tools" { } "mkdir -p $out/bin; ln -s ${sbcl}/bin/* $out/bin"';
  world.addFlake({ shells: `lisp = mkShell { packages = [ (${wrapper}) (${environment}) ]; };` });
  world.release({
    zsh: { version: '6' },
    sbcl: { version: '3', needs },
    ...Object.fromEntries(needs.map((name) => [name, { version: '1' }])),
  });
  expect(world.ems(['u', '--commit']).stdout).toMatch(
    /\n {2}sbcl 2.2.9 → 3\n {2}zsh 5.9 → 6\n {2}indirect packages:.*and 4 more/s,
  );
  expect(world.git(['log', '-1', '--format=%B'])).toContain('lib8 1 added');
  expect(world.ems(['history']).stdout).not.toContain('lib8');
  expect(world.ems(['history', '-v']).stdout).toContain('lib8 1 added');
});

test('an input that cannot be reached is named, and the others can be updated', ({ world }) => {
  world.addFlake({ inputs: addData(world) }).mustEms(['sv']);
  world.release({ sbcl: { version: '3' } });
  world.remove('data');
  const said = refused(world, 'the input "data" cannot be reached');
  expect(said).not.toMatch(/--no-verify|ems-update/);
  expect(followAdvice(world, said, /others: (.*)/).stdout).toContain('sbcl 2.2.9 → 3');
});

test('of several inputs, the ones that changed are listed', ({ world }) => {
  world.addFlake({ inputs: addData(world) }).release({ sbcl: { broken: true } });
  world.commit(world.path('data'));
  refused(world, 'These inputs changed: data, nixpkgs.', 'ems u <input>…');
  expect(world.ems(['u', 'data']).status).toBe(0);
});

test.for([
  ['flake.nix', '{ oops'],
  ['shell.nix', '_: { lisp = oops; }'],
])('a %s that was broken before is not blamed on the update', ([file, content], { world }) => {
  world.addFlake().mustEms(['sv']);
  world.release({});
  world.write(`myflake/${file}`, content);
  expect(refused(world, 'already broken before this update', /Fix the flake.*--last-good/)).not.toContain(
    '--no-verify',
  );
});

test('a merge conflict in the lock is named, and never becomes a generation', ({ world }) => {
  world.addFlake().git(['branch', 'theirs']);
  for (const branch of ['theirs', 'main']) {
    world.release({});
    world.git(['checkout', '-q', branch]);
    world.mustEms(['u', '--commit', '--no-verify']);
  }
  world.run('git', ['merge', 'theirs'], { cwd: world.flake });
  const conflict = world.read(LOCK);
  expectFailure(world.ems(['u', '--no-verify']), 1, 'has a merge conflict');
  expect(followAdvice(world, refused(world), /update again: (.*)/).status).toBe(0);
  expect(world.ems(['u']).status).toBe(0);

  world.write(LOCK, conflict);
  expect(world.read(/kept as (.*)/.exec(world.ems(['rollback']).stderr)[1])).toBe(conflict);
  const locks = world.tree('.local/state/ems/history').filter((path) => /\d\.lock$/.test(path));
  expect(locks.map((path) => world.read(path)).join()).not.toContain('<<<<<<<');
});

test.for([LOCK, 'myflake'])('a read-only %s is found before anything is built', (path, { world }) => {
  const calls = spyOnNix(world.addFlake());
  world.release({ sbcl: { version: '3' } });
  chmodSync(world.path(path), 0o555);
  const said = refused(world.dropRoot(), `${world.path(path)} is read-only`);
  expect(calls()).toEqual([]);
  expect(world.ems(['u', '--preview']).status).toBe(0);
  followAdvice(world, said, /change: (.*)/);
  expect(world.ems(['u']).status).toBe(0);
});

test('a shell that needs self.rev gets advice that works', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { packages = [ sbcl ]; REV = self.rev; };' }).release({});
  expect(followAdvice(world, refused(world, "uses the flake's commit"), /verifying: (.*)/).status).toBe(0);
  expect(world.ems(['sv'])).toMatchObject(SBCL);
});

test('a successful update reads as one story', ({ world }) => {
  world.addFlake().setShells('lisp = mkShell { packages = [ sbcl ]; };');
  const rev = world.release({ sbcl: { version: '3' } });
  const stdout = withoutLixNotices(world.run('sh', ['-c', 'ems u 2>&1']).stdout);
  expect(stdout.split(rev.slice(0, 7))).toHaveLength(2);
  expect(stdout).not.toMatch(/ems-update|dirty|warning/);
  expect(stdout).toMatch(
    /^ems: updating the flake in \S+myflake\n.*building '\S+sbcl-3.drv'.*\nems: flake.lock is updated[^\n]*\n$/s,
  );
});

test('on a terminal, a download shows while it lasts', async ({ world }) => {
  world.write('files/data/file', 'content');
  const tarball = world.run('tar', ['-cf', '-', 'data'], { cwd: world.path('files'), encoding: 'buffer' }).stdout;
  const screenHasIt = new EventEmitter();
  const mayFinish = once(screenHasIt, 'seen');
  const server = createServer((_, response) => mayFinish.then(() => response.end(tarball)));
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => server.close().closeAllConnections());
  const input = `inputs.data = { url = "http://127.0.0.1:${server.address().port}/data.tar"; flake = false; };`;
  world.addFlake().edit('myflake/flake.nix', 'outputs =', `${input} outputs =`);
  const terminal = await openTerminal(world);
  terminal.enter('ems u');
  await terminal.sees(/(downloading|unpacking) 'http.*data.tar'/);
  screenHasIt.emit('seen');
  await terminal.sees(/data added[\s\S]*is updated/);
});

test('the user’s git settings and a TMPDIR that is gone are no obstacle', ({ world }) => {
  world
    .addFlake({ dir: world.path('origin') })
    .git(['clone', '-q', '--depth=1', `file://${world.path('origin')}`, world.flake], world.home);
  for (const dir of [world.flake, world.nixpkgs]) world.git(['config', 'core.splitIndex', 'false'], dir);
  world.release({ sbcl: { version: '3' } });
  const settings =
    '[core]\nsplitIndex = true\n[clone]\nrejectShallow = true\n[commit]\ngpgSign = true\n[init]\ndefaultRefFormat = reftable\n';
  world.write('.gitconfig', world.read('.gitconfig') + settings);
  world.env.TMPDIR = `${world.root}/gone`;
  expect(world.ems(['u', '--log-file', 'log'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('sbcl 2.2.9 → 3'),
  });
  expect(world.ems(['prepare']).stdout).toContain('depends on flake.lock, flake.nix, shell.nix');

  expect(world.ems(['init', '~/new'], { env: { GIT_DEFAULT_HASH: 'sha256' } }).status).toBe(0);
  world.edit('new/flake.nix', 'github:NixOS/nixpkgs/nixpkgs-unstable', `git+file://${world.nixpkgs}?ref=main`);
  expect(world.ems(['--flake', '~/new', 'sv'])).toMatchObject(SBCL);
});

test.for([
  ['y', '', '7'],
  ['n', '', '1'],
  ['y', '--log-file log', '7'],
])('nixConfig is asked about once: answer %s %s', async ([answer, flags, cores], { world }) => {
  world.addFlake({
    shells:
      'lisp = mkShell { packages = [ (runCommand "spy" { } "echo cores=$NIX_BUILD_CORES ${sbcl.name} >&2; mkdir $out") ]; };',
  });
  world.edit('myflake/flake.nix', 'outputs =', 'nixConfig.cores = 7; outputs =');
  world.configure('nixArgs: --print-build-logs');
  world.write('.config/nix/nix.conf', 'cores = 1');
  world.release({ sbcl: { version: '3' } });
  const terminal = await openTerminal(world);
  terminal.enter(`ems u ${flags}; echo "status $?"`);
  await terminal.sees(/The flake sets cores = 7\n.*\[y\/N\]$/);
  terminal.enter(answer);
  await terminal.sees('status 0');
  const screen = terminal.screen('-S', '-200');
  expect(screen.match(/y\/N/g)).toHaveLength(1);
  expect(screen).toContain(`cores=${cores} sbcl-3`);
  expect(world.exists('.local/share/nix/trusted-settings.json')).toBe(false);
});

test('without a terminal, nixConfig is not accepted', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  world.edit('myflake/flake.nix', 'outputs =', 'nixConfig.cores = 7; outputs =');
  world.release({});
  expect(world.ems(['u'])).toMatchObject({ status: 0, stderr: expect.stringContaining('ignoring untrusted') });
  expect(calls().join()).not.toMatch(/accept-flake-config|cores/);
});
