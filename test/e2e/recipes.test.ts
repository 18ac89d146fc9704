// These tests take their input from docs/recipes.md. direnv.test.ts and front.test.ts cover the other recipes.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, SBCL, test } from '../support/fixtures.js';
import { hostProgram, ROOT } from '../support/host.js';

/** The code blocks under a heading. */
function recipe(heading) {
  const section = readFileSync(`${ROOT}/docs/recipes.md`, 'utf8').split(`## ${heading}\n`)[1].split('\n## ')[0];
  return [...section.matchAll(/```\w+\n(.*?)```/gs)].map(([, code]) => code);
}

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
  const answers = recipe('SLIME or SLY').map((code) =>
    world.mustEms(['r', '--batch', '--eval', code.trim(), '--eval', ASK_LISP]),
  );
  expect(answers).toEqual([expect.stringContaining('<own>'), expect.stringContaining('<project>')]);
});

test('the weekly update commits, dates each run in its log, and speaks only after a failure', ({ world }) => {
  const command = recipe('A weekly update')[0].replace(/^(\S+\s+){5}/, '');
  world.addFlake().link(world.program, '.local/bin/ems');
  world.link(hostProgram('date'), `${world.env.PATH}/date`);
  world.release({ sbcl: { version: '3' } });
  expect(world.must('sh', ['-c', command])).toBe('');
  expect(world.git(['log', '-1', '--format=%s'])).toBe('flake.lock: update nixpkgs');
  world.release({ sbcl: { broken: true } });
  expect(world.must('sh', ['-c', command])).toContain('ems update failed');
  expect(world.read('ems.log').match(/UTC 20\d\d\nems: updating/g)).toHaveLength(2);
});
