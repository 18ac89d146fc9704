// These tests take their input from docs/recipes.md. env/direnv.test.ts and front/front.test.ts cover the other recipes.
import { expect } from 'vitest';
import { eventually, expectFailure, SBCL, spyOnNix, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { recipe } from '../../support/manual.js';

test('an update that breaks init.el is refused', ({ world }) => {
  world.addFlake().configure(recipe('Refuse an update that breaks your init.el')[0]);
  world.write(
    '.emacs.d/init.el',
    '(when (string-match "sbcl-4" (getenv "PATH")) (error "My config needs another SBCL"))',
  );
  world.release({ sbcl: { version: '3' } });
  world.mustEms(['u']);
  world.release({ sbcl: { version: '4' } });
  expectFailure(world.ems(['u']), 1, 'My config needs another SBCL', /emacs fails its check.*flake.lock is unchanged/);
});

test('a remote flake starts, updates and rolls back', ({ world }) => {
  const remote = world.path('remote');
  const publish = (value) => {
    world.setShells(`lisp = mkShell { packages = [ sbcl ]; VALUE = ${value}; };`, remote);
    world.commit(remote);
  };
  world.addFlake({ dir: remote });
  publish(1);
  world.write(
    'myflake/flake.nix',
    recipe('A remote flake')[0].replace('github:you/tools', `git+file://${remote}?ref=main`),
  );
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: expect.not.stringContaining('ems: warning') });
  publish(2);
  for (const [command, value] of [
    ['u', '2'],
    ['rollback', '1'],
  ]) {
    world.mustEms([command]);
    expect(world.mustEms(['x', 'printenv', 'VALUE'])).toBe(value);
  }
});

test('a .env file is loaded at each launch, and its secrets stay out of the store and the cache', ({ world }) => {
  world.write('myflake/.gitignore', '.env');
  world.write('myflake/.env', 'TOKEN=hunter2');
  world.addFlake({ shells: `lisp = mkShell { ${recipe('Secrets in a .env file')[0]} };` }).mustEms(['prepare']);
  expect(world.mustEms(['x', 'printenv', 'TOKEN'])).toBe('hunter2');
  const places = [world.env.NIX_STORE_DIR, world.path('.local'), world.path('.cache')];
  expect(world.run('grep', ['-rl', 'hunter2', ...places])).toMatchObject({ status: 1, stdout: '' });
  world.write('myflake/.env', 'TOKEN=new');
  expect(world.ems(['x', 'printenv', 'TOKEN'])).toMatchObject({ stdout: 'new\n', stderr: '' });
});

// run-lisp reads the same variable as SLIME and SLY.
const ASK_LISP = `(progn (run-lisp inferior-lisp-program)
  (process-send-string (inferior-lisp-proc) "(format t \\"<~a>\\" (posix-getenv \\"VALUE\\")) (exit)\\n")
  (let ((lisp (inferior-lisp-proc))) (while (accept-process-output lisp)))
  (princ (buffer-string)))`;

test('Emacs starts the SBCL of its own dev shell, or of the project', ({ world }) => {
  const shellWith = (value) => `mkShell { packages = [ emacs sbcl ]; VALUE = "${value}"; };`;
  world.addFlake({ shells: `lisp = ${shellWith('own')}` });
  world.addFlake({ dir: world.cwd, shells: `default = ${shellWith('project')}` });
  world.mustEms(['trust']);
  const answers = recipe('SLIME or SLY').map((code) =>
    world.mustEms(['r', '--batch', '--eval', code.trim(), '--eval', ASK_LISP]),
  );
  expect(answers).toEqual([expect.stringContaining('<own>'), expect.stringContaining('<project>')]);
  const layered = ['r', '--nearest', '--batch', '--eval', recipe('SLIME or SLY')[0].trim(), '--eval', ASK_LISP];
  expect(world.mustEms(layered)).toContain('<project>');
  const outside = ['r', '--batch', '--eval', recipe('SLIME or SLY')[1].trim(), '--eval', ASK_LISP];
  expect(world.mustEms(outside, { cwd: world.home })).toContain('<own>');
});

test('the weekly update commits, dates each run in its log, and speaks only after a failure', ({ world }) => {
  const command = recipe('A weekly update')[0].replace(/^(\S+\s+){5}/, '');
  world.addFlake().link(world.program, '.nix-profile/bin/ems');
  world.link(hostProgram('date'), `${world.env.PATH}/date`);
  world.release({ sbcl: { version: '3' } });
  expect(world.must('sh', ['-c', command])).toBe('');
  expect(world.git(['log', '-1', '--format=%s'])).toBe('flake.lock: update nixpkgs');
  world.release({ sbcl: { broken: true } });
  expect(world.must('sh', ['-c', command])).toContain('ems update failed');
  expect(world.read('ems.log').match(/UTC 20\d\d\nems: updating/g)).toHaveLength(2);
});

const WITH_MAKE = 'mkShell { packages = [ gnumake ]; shellHook = "export TOP=$(git rev-parse --show-toplevel)"; };';
const MAKEFILE = 'check:\n\t@echo "checked $$TOP in $$PWD"\n';

test('a project’s own command works from a subdirectory', ({ world }) => {
  world.write('work/Makefile', MAKEFILE);
  world.write('work/src/main.c', '');
  world.write('work/.emsrc', recipe("A project's own commands")[0]);
  world.addFlake({ dir: world.cwd, shells: `default = ${WITH_MAKE}` }).mustEms(['trust']);
  expect(world.mustEms(['test'], { cwd: world.path('work/src') })).toBe(`checked ${world.cwd} in ${world.cwd}`);
});

// nix-direnv's template begins by loading nix-direnv, which defines use_flake.
test.for(['use flake', 'use flake .#lisp', 'use_flake() { :; }; use flake'])(
  'with the direnvrc, "%s" goes through ems',
  (envrc, { world }) => {
    world.write('.config/direnv/direnvrc', recipe('direnv')[1]);
    world.write('work/.envrc', envrc);
    world.addFlake({ dir: world.cwd, shells: 'lisp = mkShell { }; default = mkShell { };' });
    const direnv = world.link(hostProgram('direnv'), `${world.env.PATH}/direnv`);
    world.must(direnv, ['allow']);
    expect(world.must(direnv, ['exec', '.', 'printenv', 'EMS_ACTIVE'])).toBe(envrc.includes('#') ? 'lisp' : 'default');
  },
);

test.for(['use flake path:.', 'use flake . --impure', 'use flake ".?submodules=1"', 'use flake templates#go'])(
  'with the direnvrc, "%s" goes to the function that was there before',
  (envrc, { world }) => {
    // nix-direnv is loaded from this folder, before the direnvrc.
    world.write('.config/direnv/lib/other.sh', 'use_flake() { export GIVEN="use flake $*"; }');
    world.write('.config/direnv/direnvrc', recipe('direnv')[1]);
    world.write('work/.envrc', envrc);
    const direnv = world.link(hostProgram('direnv'), `${world.env.PATH}/direnv`);
    world.must(direnv, ['allow']);
    expect(world.must(direnv, ['exec', '.', 'printenv', 'GIVEN'])).toBe(envrc.replaceAll('"', ''));
  },
);

test('the git hook runs in the worktree that is committed from', ({ world }) => {
  world.write('work/Makefile', MAKEFILE);
  world.addFlake({ dir: world.cwd, shells: `default = ${WITH_MAKE}` }).configure('shell: own');
  world.write('work/.git/hooks/pre-commit', recipe('A git hook')[0], 0o755);
  const tree = world.path('tree');
  world.git(['worktree', 'add', '-q', tree], world.cwd);
  const { status, stderr } = world.run('git', ['commit', '--allow-empty', '-m', 'Change'], { cwd: tree });
  expect([status, stderr]).toEqual([0, expect.stringContaining(`checked ${tree} in ${tree}\n`)]);
});

test('CI fails on a lock that breaks the dev shell, also with an .emsrc', ({ world }) => {
  world.addFlake({ dir: world.cwd, shells: 'default = mkShell { packages = [ sbcl ]; }; web = mkShell { };' });
  world.edit('work/flake.nix', 'devShells =', 'checks = { }; devShells =');
  const passes = () => world.run('sh', ['-c', recipe('CI')[0]]).status === 0;
  expect(passes()).toBe(true);
  world.write('work/.emsrc', 'verify: devShells');
  world.mustEms(['trust']);
  expect(world.ems(['--nearest', 'verify']).stderr).toMatch(/building devShells\.\S+\.web/);
  world.release({ sbcl: { broken: true } });
  world.nix(['flake', 'update'], world.cwd);
  expect(passes()).toBe(false);
});

test('the prompt names the flake, and the last good shell', ({ world }) => {
  const prompt = ['x', 'bash', '--norc', '-c', `PS1='>'\n${recipe('Your prompt')[0]}echo "\${PS1@P}"`];
  expect(world.addFlake().mustEms(prompt)).toBe('(myflake) >');
  expect(world.mustEms(['--last-good', ...prompt])).toBe('(myflake, last good) >');
});

test.runIf(process.platform === 'linux')('SBCL finds a native library of the dev shell', ({ world }) => {
  // Any library will do, under a name that this machine does not have.
  const library = process.report.getReport().sharedObjects.find((path) => /\/libm[.-]/.test(path));
  const sqlite = `runCommand "sqlite" { } "mkdir -p $out/lib; ln -s ${library} $out/lib/libonlyhere.so"`;
  const standIn = `{ lib.makeLibraryPath = packages: "\${builtins.head packages}/lib"; sqlite = ${sqlite}; }`;
  world.addFlake({
    shells: `lisp = let pkgs = ${standIn}; in mkShell { packages = [ sbcl ]; ${recipe('SBCL with a native library')[0]} };`,
  });
  const load = ['--non-interactive', '--eval', '(load-shared-object "libonlyhere.so")'];
  expect([world.ems(['x', 'sbcl', ...load]).status, world.run(hostProgram('sbcl'), load).status]).toEqual([0, 1]);
});

test('the daemon starts on a broken flake, and its client asks no Nix', async ({ world }) => {
  const [unit, config, client] = recipe('The Emacs daemon');
  world.addFlake().configure(config);
  world.mustEms(['sv']);
  world.setShells('lisp = oops;');
  const server = `${world.root}/server`;
  world.start(`${/ExecStart=\S+ (.*)/.exec(unit)[1]}=${server} -Q`.split(' '));
  await eventually(() => expect(world.exists(server)).toBe(true));
  const calls = spyOnNix(world);
  const ask = client.trim().replace(/-c$/, `-s ${server} -e '(getenv "EMS_LAST_GOOD")'`);
  expect([world.must('bash', ['--norc', '-c', ask]), calls()]).toEqual(['"1"', []]);
});

test('a running Emacs gets the new environment', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { packages = [ emacs rlwrap ]; VALUE = "old"; };' });
  world.setShells('lisp = mkShell { packages = [ emacs sbcl ]; VALUE = "new"; };', world.path('next'));
  const story = `(progn (copy-file "~/next/shell.nix" "~/myflake/shell.nix" t) (ems-reload)
    (princ (list (getenv "VALUE") (and (executable-find "sbcl") t) (executable-find "rlwrap"))))`;
  const code = recipe('A new environment for a running Emacs')[0].trim();
  expect(world.mustEms(['r', '--batch', '--eval', code, '--eval', story])).toBe('(new t nil)');
});
