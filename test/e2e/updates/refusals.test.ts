import { chmodSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, followAdvice, LOCK, pull, SBCL, spyOnNix, test } from '../../support/fixtures.js';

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
  world.addFlake({ shells: 'lisp = mkShell { packages = [ emacs ]; };' });
  world.release({ emacs: { version: '30', crashes: true } });
  refused(world, /emacs is crashing\n(.*\n)*ems: with the new lock, emacs crashes \(SIGSEGV\)/);
  expect(world.ems(['u', '--no-verify']).status).toBe(0);
  world.release({ emacs: { version: '31' } });
  expect(world.ems(['u'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('The old shell fails in the same way'),
  });
});

test('a crash is refused if there is no old shell to compare with', ({ world }) => {
  world.addFlake().release({ slime: { version: '1' }, emacs: { crashes: true } });
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', 'pkgs.slime');
  refused(world, 'emacs crashes', /no old shell.*--no-verify/);
});

test('a crash is refused if the old shell fails in another way', ({ world }) => {
  world.addFlake().configure('commands: { run: { check: [emacs, --batch, --eval, (kill-emacs 3)] } }');
  world.release({ emacs: { crashes: true } });
  refused(world, 'emacs crashes', '--no-verify');
});

test.for([
  [
    'no longer evaluates',
    'web = mkShell { packages = if pkgs ? gone then throw "it was removed" else [ ]; };',
    'it was removed',
  ],
  ['is taken away', '${if pkgs ? gone then null else "web"} = mkShell { };', "attribute 'web' missing"],
])('a dev shell that was never used and %s stops the update', ([, web, error], { world }) => {
  world.addFlake({ shells: `lisp = mkShell { }; never = throw "always"; ${web}` }).release({});
  world.mustEms(['u', '--commit']);
  world.release({ gone: { version: '1' } });
  refused(world, error, 'the dev shell "web" evaluates with the old lock, but not with the new', '--no-verify');
});

test('verify fails for a lock with which a dev shell that was never used no longer evaluates', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { }; web = mkShell { X = assert !pkgs ? gone; 1; }; never = oops: 1;' });
  pull(world, { gone: { version: '1' } });
  expectFailure(world.ems(['verify']), 1, 'the dev shell "web" no longer evaluates', 'ems rollback');
});

test.for([[[]], [['--no-verify']]])(
  'with %j, a lock that Nix declines to write is not up to date',
  ([args], { world }) => {
    world.addFlake({ inputs: addData(world).replace('?ref=main', '') }).release({});
    world.write('data/file', 'edited');
    world.write('.config/nix/nix.conf', 'warn-dirty = false');
    const lock = world.read(LOCK);
    world.nix(['flake', 'update']);
    // Nix 2.8 locks the edited files.
    const isDeclined = world.read(LOCK) === lock;
    world.write(LOCK, lock);
    const result = world.ems(['u', ...args]);
    if (isDeclined) expectFailure(result, 1, /Nix does not write the lock, because .*\/data.*\n.*Commit/);
    world.commit(world.path('data'));
    world.mustEms(['u', ...args]);
    expect([result.status, world.read(LOCK) === lock]).toEqual([isDeclined ? 1 : 0, false]);
  },
);

test.for([
  ['crashes', { crashes: true }, 'with the new lock, emacs crashes'],
  ['is gone', { programs: [] }, 'emacs is no longer in the dev shell'],
])('if the old shell no longer builds, an Emacs that %s is still refused', ([, emacs, message], { world }) => {
  world.addFlake().mustEms(['sv']);
  world.release({ slime: { version: '1' }, emacs });
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', 'pkgs.slime');
  refused(world, message);
});

test('an update that takes a launcher’s program away is refused', ({ world }) => {
  world.addFlake().configure('commands: { repl: [rlwrap, sbcl] }');
  world.release({ rlwrap: { programs: [] } });
  refused(world, 'rlwrap is no longer in the dev shell "lisp"');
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
