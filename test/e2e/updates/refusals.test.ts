import { chmodSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, followAdvice, LOCK, SBCL, spyOnNix, test } from '../../support/fixtures.js';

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

test('an input that cannot be reached is named, and the others can be updated', ({ world }) => {
  world.addFlake({ inputs: addData(world) }).mustEms(['sv']);
  world.release({ sbcl: { version: '3' } });
  world.remove('data');
  const said = refused(world, 'the input "data" cannot be reached');
  expect(said).not.toMatch(/--no-verify|ems-update/);
  expect(followAdvice(world, said, /others: (.*)/).stdout).toContain('sbcl 2.2.9 → 3');
});

test('if the only input cannot be reached, no other update is advised', ({ world }) => {
  world.addFlake().remove(world.nixpkgs);
  refused(world, /the input "nixpkgs" cannot be reached; flake.lock is unchanged\n {2}Check the network.*\n$/);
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

test('a shell that the update takes away stops it', ({ world }) => {
  world
    .addFlake({ shells: '${if pkgs ? gone then null else "lisp"} = mkShell { };' })
    .release({ gone: { version: '1' } });
  refused(world, 'does not provide attribute', /flake.lock is unchanged\n.*--no-verify/);
});
