// Nix's own flags, given to ems for one run.
import { expect } from 'vitest';
import { expectFailure, SBCL, spyOnNix, test } from '../../support/fixtures.js';

const NEUTRAL = ['--show-trace', '--print-build-logs', '--offline'];

test('the flags that cannot change a shell reach Nix, and never make a cached launch wait', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  expect(world.ems(['sv', '--show-trace', '-L', '--offline'])).toMatchObject(SBCL);
  expect(calls()).toContainEqual(expect.stringMatching(`^print-dev-env .* ${NEUTRAL.join(' ')}`));
  for (const flags of [[], ...NEUTRAL.map((flag) => [flag])])
    expect([world.ems([...flags, 'sv']), calls()]).toMatchObject([{ ...SBCL, stderr: '' }, []]);
});

test('every command that calls Nix works with all of them', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  world.release({ sbcl: { version: '3' } });
  const flags = ['--show-trace', '-L', '--impure'];
  const calls = spyOnNix(world);
  for (const command of ['u', 's', 'env', 'verify', 'rollback', 'list', 'doctor']) {
    expect(world.ems([...flags, ...(command === 'u' ? [] : ['--offline']), command]).status, command).toBe(0);
    expect(calls(), command).toContainEqual(expect.stringMatching(/--show-trace --print-build-logs .*--impure/));
  }
});

test('--impure holds for one run, and leaves the pure shell cached', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { VALUE = "<${builtins.getEnv "GPU"}>"; };' });
  const valueWith = (flags, GPU) => world.mustEms(['x', ...flags, 'printenv', 'VALUE'], { env: { GPU } });
  expect([valueWith([], '1'), valueWith(['--impure'], '1'), valueWith(['--impure'], '2')]).toEqual([
    '<>',
    '<1>',
    '<2>',
  ]);
  expect(world.ems(['x', 'printenv', 'VALUE'])).toMatchObject({ stdout: '<>\n', stderr: '' });
});

test('they are added to nixArgs, and after r, sh or s they are for the program', ({ world }) => {
  world.write('myflake/flake.nix', '');
  world.configure('nixArgs: [--no-warn-dirty]');
  const line = (words) => world.mustEms(['-n', ...words.split(' ')]);
  expect(line('--impure r -L lisp')).toMatch(/ --no-warn-dirty --impure -c .* emacs -L lisp$/);
  expect(line('sh --offline')).toMatch(/ --no-warn-dirty -c .*bash --offline$/);
  expect(line('--offline s --json -L')).toMatch(/show --no-warn-dirty --offline --json -L$/);
  expect(line('x -L ls -L')).toMatch(/ --print-build-logs -c .* ls -L$/);
});

test.for([['--keep-going r'], ['u --keep-going'], ['x --keep-going make'], ['sv --keep-going']])(
  'the error for "ems %s" names nixArgs',
  ([line], { world }) => expectFailure(world.ems(line.split(' ')), 64, 'unknown option "--keep-going"', '"nixArgs"'),
);
