import { statSync } from 'node:fs';
import { expect } from 'vitest';
import { spyOnNode, test, untilMemo } from '../../support/fixtures.js';

const SECRET = 'hunter2';

test.for([
  ['a token in nixArgs', { nixArgs: ['--option', 'access-tokens', `a.example=${SECRET} b.example=PAT:${SECRET}`] }, {}],
  ['impure-env in NIX_CONFIG', {}, { NIX_CONFIG: `impure-env = KEY=${SECRET}` }],
])('%s reaches no message, log or memo', async ([, config, env], { world }) => {
  const nodeStarts = spyOnNode(world.addFlake());
  world.mustEms(['sv']);
  // From here on, no file is too new for a memo.
  await untilMemo(nodeStarts, () => world.mustEms(['sv']));
  world.configure(JSON.stringify(config));
  world.release({});
  const loud = ['-vv', '--debug', 'all'];
  for (const args of [
    ['sv'],
    ['sv'],
    ['--no-cache', 'sv'],
    ['--no-cache', 'sv'],
    ['u', '--log-file', 'log', ...loud],
  ]) {
    const { status, stderr } = world.ems(args, { env });
    expect([status, stderr]).toEqual([0, expect.not.stringContaining(SECRET)]);
  }
  expect(world.read('work/log')).toContain('Running command');
  expect(statSync(world.path('work/log')).mode & 0o777).toBe(0o600);
  const files = ['work', '.cache/ems', '.local/state/ems'].map((dir) => world.path(dir));
  expect(world.run('grep', ['-rl', SECRET, ...files])).toMatchObject({ status: 1, stdout: '' });
});

test('a password in a URL that Nix or a program prints stays out of the log', ({ world }) => {
  world.addFlake({ shells: `lisp = builtins.trace "https://me:\${"hunter" + "2"}@example.invalid" (mkShell { });` });
  const inPieces = 'printf "https://me:hun"; cat /dev/null; printf "ter2@example.invalid/end"';
  world.mustEms(['x', '--log-file', 'log', 'sh', '-c', inPieces]);
  expect(world.read('work/log')).toMatch(/trace: https:\/\/me:\*\*\*@.*me:\*\*\*@example.invalid\/end$/s);
  expect(world.read('work/log')).not.toContain('hun');
});

test('the stack trace that --debug adds to an error is masked too', ({ world }) => {
  const { stderr } = world.ems(['--debug', 'all', '--flake', `git+https://me:${SECRET}@example.invalid/flake`, 'sv']);
  expect(stderr).toMatch(/me:\*\*\*@.*^\s+at /ms);
  expect(stderr).not.toContain(SECRET);
});
