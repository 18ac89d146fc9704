import { expect } from 'vitest';
import { expectFailure, gate, goOffline, SBCL, spyOnNix, spyOnNode, test } from '../../support/fixtures.js';
import { openTerminal } from '../../support/terminal.js';
import { keepsInputsOutsideStore } from '../../support/world.js';

test('after a garbage collection, with the inputs’ origin gone, it starts and even evaluates', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  goOffline(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(world.ems(['r', '--batch', '--eval', '(princ 42)']).stdout).toBe('42');
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', '');
  if (keepsInputsOutsideStore()) expectFailure(world.ems(['sv']), 1, '--last-good');
  else expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: expect.stringContaining('asking Nix') });
});

test.for([
  ['evaluate', 'lisp = oops;'],
  ['build', 'lisp = mkShell { packages = [ (runCommand "bad" { } "exit 1") ]; };'],
])('when the flake does not %s, the exit code is Nix’s and --last-good starts', ([, shells], { world }) => {
  const calls = spyOnNix(world.addFlake());
  world.mustEms(['sv']);
  world.setShells(shells);
  const { status } = world.run('nix', ['develop', '.#lisp', '-c', 'true'], { cwd: world.flake });
  expectFailure(world.ems(['sv']), status, 'error:', /last good shell "lisp".*--last-good/);
  world.collectGarbage();
  world.remove('myflake/flake.nix');
  calls();
  expectFailure(world.ems(['sv']), 78, 'has no flake.nix', '--last-good');
  expect(world.ems(['sv', '--last-good'])).toMatchObject({
    ...SBCL,
    stderr: expect.stringMatching(/cached 20\d\d-/),
  });
  expect(calls()).toEqual([]);
});

test('a build that fails costs two evaluations, and no line about waiting follows the error', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  world.write('myflake/untracked.nix', '');
  // Every timer of Node fires at once, so each call to Nix lasts until ems would say what it is waiting for.
  const hurry = 'const real = setTimeout; globalThis.setTimeout = (work) => real(work);';
  spyOnNode(world, `--require ${world.write('hurry.cjs', hurry)}`);
  const calls = spyOnNix(world);
  world.setShells('lisp = mkShell { packages = [ (runCommand "untracked.nix" { } "exit 1") ]; };');
  expect(world.ems(['sv']).stderr).not.toMatch(/error:.*waiting for/s);
  expect(
    calls().filter((call) => call.includes('lisp') && call.includes('#') && !call.startsWith('build')),
  ).toHaveLength(2);
});

test('--last-good needs a record', ({ world }) => {
  expectFailure(world.addFlake().ems(['--last-good', 'sv']), 1, `there is no last good shell of ${world.flake}`);
});

test('on a terminal, ems offers the last good shell', async ({ world }) => {
  world.addFlake().mustEms(['sv']);
  world.setShells('lisp = oops;');
  const terminal = await openTerminal(world);
  for (const [answer, result] of [
    ['n', /nothing was started\nstatus 1/],
    ['', /SBCL .*\nstatus 0/],
  ]) {
    terminal.enter('ems sv; echo "status $?"');
    await terminal.sees(/last good shell "lisp"\? \[Y\/n\]$/);
    terminal.enter(answer);
    await terminal.sees(result);
  }
});

test('Nix’s question about a flake’s settings reaches the terminal', async ({ world }) => {
  world.addFlake().edit('myflake/flake.nix', 'outputs =', 'nixConfig.cores = 1; outputs =');
  const terminal = await openTerminal(world);
  terminal.enter('ems sv');
  await terminal.sees(/allow (configuration|these) setting/i);
  terminal.enter('y');
  await terminal.sees(/permanently/);
  terminal.enter('y');
  await terminal.sees('SBCL');
});

test('a failure of a known cause gets one line of help', ({ world }) => {
  world.addFlake({ shells: 'web = mkShell { }; "1.10" = mkShell { };' });
  expectFailure(
    world.ems(['sv']),
    1,
    `ems: ${world.flake} has no default dev shell; it has: 1.10, web. To use the first, put --shell '"1.10"' before`,
  );
  expectFailure(world.ems(['--shell', '1.10', 'sv']), 1, `--shell '"1.10"'`);
  expectFailure(world.ems(['--shell', '"1.10"', 'sv']), 127, '"sbcl" is not in the dev shell');
});

test.for([
  ['./new.nix', 'new.nix', 'new.nix'],
  ['./new', 'new/default.nix', /new(\/default.nix)?/],
])('importing the untracked %s gets its git add', ([path, file, named], { world }) => {
  world.addFlake({ shells: `lisp = mkShell { packages = [ sbcl ]; VALUE = import ${path}; };` });
  world.write(`myflake/${file}`, '1');
  world.write('myflake/bystander.nix', '');
  const command = /added to git: (.*)/.exec(world.ems(['sv']).stderr)[1];
  expect(command).toMatch(named);
  world.must('sh', ['-c', command]);
  expect(world.ems(['sv'])).toMatchObject(SBCL);
});

test('an untracked flake.nix gets its git add', ({ world }) => {
  world.addFlake().git(['rm', '-q', '--cached', 'flake.nix']);
  expectFailure(world.ems(['sv']), 1, `git -C ${world.flake} add flake.nix`);
});

test('twenty cold launches at once all succeed, on one evaluation', async ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  const results = await Promise.all(Array.from({ length: 20 }, () => world.start(['sv']).done));
  expect(results).toMatchObject(Array(20).fill(SBCL));
  expect(calls().filter((call) => call.startsWith('print-dev-env'))).toHaveLength(1);
});

test.for(['print-dev-env', 'build'])('kill -9 during "nix %s" misleads and blocks nobody', async (step, { world }) => {
  const stop = gate(world);
  spyOnNix(world.addFlake(), `if [ $1 = ${step} ] && [ -n "$STOP" ]; then ${stop.code}; fi`);
  world.mustEms(['sv']);
  world.setShells('lisp = mkShell { VALUE = "new"; };');
  const { child, done } = world.start(['sv'], { env: { STOP: '1' } });
  await stop.reached();
  process.kill(-child.pid, 'SIGKILL');
  await done;
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
  const next = world.ems(['x', 'printenv', 'VALUE']);
  expect(next).toMatchObject({ stdout: 'new\n', stderr: expect.not.stringContaining('waiting') });
  const left = world.tree('.local/state/ems/flakes').filter((path) => /\/(profile$|locks\/)/.test(path));
  expect(left).toHaveLength(2);
});

test('Ctrl-C while Nix works starts nothing and names --last-good', async ({ world }) => {
  const stop = gate(world);
  world.addFlake().mustEms(['sv']);
  world.setShells(`lisp = mkShell { packages = [ (runCommand "slow" { } ''${stop.code}'') ]; };`);
  const { child, done } = world.start(['sv']);
  await stop.reached();
  process.kill(-child.pid, 'SIGINT');
  const result = await done;
  expect(result).toMatchObject({ stdout: '', stderr: expect.stringContaining('--last-good') });
  expect(result.signal ?? result.status).toBeOneOf([1, 'SIGINT']);
});
