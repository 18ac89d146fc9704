// An update is tested as a launch would run it: with the hook, and without the variables of the caller's dev shell.
import { expect } from 'vitest';
import { expectFailure, followAdvice, gate, LOCK, pull, SBCL, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';

const HOOKED =
  'lisp = mkShell { packages = [ emacs sbcl ]; shellHook = "echo ${emacs.name} >>~/hooks; ${emacs.shellHook}"; };';
const ONLY_BY_HOOK = 'lisp = mkShell { packages = [ sbcl ]; shellHook = "PATH=${emacs}/bin:$PATH"; };';
const hooksRun = (world) => world.read('hooks').trim().split('\n');

test.for(['exit 3', 'exit', 'exec true', 'read -r line || exit 1'])(
  'a hook that now does "%s" is refused',
  (hook, { world }) => {
    const lock = world.addFlake({ shells: HOOKED }).read(LOCK);
    world.release({ emacs: { version: '30', hook: `echo it speaks; ${hook}` } });
    const result = world.ems(['u'], { input: 'typed\n' });
    expectFailure(result, 1, 'it speaks', /the shellHook exits .*flake.lock is unchanged\n.*--no-verify/);
    expect(result.stderr).not.toContain('--last-good');
    // The old hook runs last, and so restores what it maintains.
    expect([world.read(LOCK), hooksRun(world)]).toEqual([lock, ['emacs-30', 'emacs-28.2']]);
  },
);

test('a good update runs the new hook once, and a preview, doctor and a rollback run none', ({ world }) => {
  world.addFlake({ shells: HOOKED }).release({ emacs: { version: '30' } });
  expect(world.ems(['u', '--preview']).stderr).toContain('no shellHook has run');
  for (const command of ['u', 'doctor', 'rollback']) world.mustEms([command]);
  expect(hooksRun(world)).toEqual(['emacs-30']);
});

test('a hook that exits with the old lock too is let through', ({ world }) => {
  world.addFlake({ shells: HOOKED });
  pull(world, { emacs: { hook: 'exit 1' } });
  world.release({ emacs: { version: '30' } });
  expect(world.ems(['u'])).toMatchObject({ status: 0, stderr: expect.stringMatching(/exits.*\n.*old shell fails/) });
});

test('for such a lock from elsewhere, doctor fails once a launch has, and verify names the rollback', ({ world }) => {
  world.addFlake({ shells: HOOKED }).mustEms(['sv']);
  pull(world, { emacs: { version: '30', hook: 'exit 3' } });
  world.mustEms(['prepare']);
  world.mustEms(['doctor']);
  expect(world.ems(['sv']).status).toBe(3);
  expect(world.ems(['doctor'])).toMatchObject({ status: 1, stdout: expect.stringMatching(/failure.*shellHook/) });
  const { status, stderr } = world.ems(['verify']);
  expect(status).toBe(1);
  followAdvice(world, stderr, /the shellHook exits.*\n.*earlier one: (.*)/);
  expect(world.ems(['sv'])).toMatchObject(SBCL);
  world.mustEms(['doctor']);
});

test.for([
  ['crashes', { crashes: true }, 'emacs crashes'],
  ['is gone', { programs: [] }, 'emacs is no longer in the dev shell'],
])('an Emacs that only the hook provides, and that %s, is refused', ([, emacs, message], { world }) => {
  world.link(hostProgram('emacs'), `${world.env.PATH}/emacs`);
  world.addFlake({ shells: ONLY_BY_HOOK }).release({ emacs: { version: '30', ...emacs } });
  expectFailure(world.ems(['u']), 1, message, 'flake.lock is unchanged');
});

// Each way of entering leaves the old shell's variables in the caller's environment.
const WAYS_IN = {
  outside: (args) => ['ems', ...args],
  'a launch': (args) => ['ems', 'x', 'ems', ...args],
  'ems env': (args) => ['sh', '-c', `eval "$(ems env)"; ems ${args.join(' ')}`],
  'two shells': (args) => ['ems', 'x', 'ems', '--flake', '~/other', 'x', 'ems', ...args],
};

test.for(Object.keys(WAYS_IN))('from %s, the checks see only the variables of the new shell', (way, { world }) => {
  const shells = `lisp = mkShell { packages = [ sbcl ]; \${if sbcl.name == "sbcl-3" then null else "DROPPED"} = 1;
    shellHook = "[ -n \\"$ROOT\\" ] || export ROOT=\${sbcl.name}; export MY_PATH=\${sbcl}:$MY_PATH"; };`;
  world.addFlake({ shells }).addFlake({ dir: world.path('other'), shells: 'lisp = mkShell { OTHER = 1; };' });
  const check = 'echo "$ROOT [$DROPPED$OTHER] ${MY_PATH#*:} $MINE $(type -ap sbcl | grep -c .)" >>~/seen';
  world.configure(JSON.stringify({ commands: { mine: { run: ['sbcl'], check } } }));
  world.release({ sbcl: { version: '3' } });
  const [program, ...args] = WAYS_IN[way](['u']);
  world.must(program, args, { env: { MINE: 'mine', MY_PATH: '/my/path' } });
  expect(world.read('seen')).toBe('sbcl-3 [] /my/path mine 1\n');
});

test('a daemon that the hook starts keeps no update waiting, also with a log file', async ({ world }) => {
  const stop = gate(world);
  world.addFlake({ shells: HOOKED }).release({ emacs: { hook: `(${stop.code}) &` } });
  const { done } = world.start(['u', '--log-file', 'log']);
  await stop.reached();
  expect((await done).status).toBe(0);
  stop.open();
});
