// What an update says that it has done.
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { expectFailure, LOCK, test, withoutLixNotices } from '../../support/fixtures.js';
import { openTerminal } from '../../support/terminal.js';

/** The input's other branch has Emacs 30, and flake.nix now names it. */
function switchBranch(world) {
  world.git(['checkout', '-qb', 'next'], world.nixpkgs);
  world.release({ emacs: { version: '30.1' } });
  world.edit('myflake/flake.nix', 'ref=main', 'ref=next');
}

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

  expectFailure(world.ems(['rollback']), 1, /generation 1 does not fit flake.nix.\n.*back to: .*ref = "main"/);
  const rollback = world.ems(['rollback', '1']);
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

test('once flake.nix is changed back, a rollback goes to the lock that fits it', ({ world }) => {
  const lock = world.addFlake().read(LOCK);
  switchBranch(world);
  world.mustEms(['u']);
  world.edit('myflake/flake.nix', 'ref=next', 'ref=main');
  world.mustEms(['rollback']);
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

test('a long tail of dependencies is folded unless -v', ({ world }) => {
  const needs = Array.from({ length: 9 }, (_, index) => `lib${index}`);
  world.addFlake().release({ sbcl: { needs }, ...Object.fromEntries(needs.map((name) => [name, { version: '1' }])) });
  expect(world.ems(['u', '--preview']).stdout).toMatch(/lib4 1 added\n {4}… and 4 more/);
  expect(world.ems(['u', '--preview', '-v']).stdout).toContain('lib8 1 added');
});
