import { expect } from 'vitest';
import { eventually, expectFailure, gate, spyOnNode, test } from '../../support/fixtures.js';

test('exec streams live, appends both streams and keeps the exit code', async ({ world }) => {
  world.addFlake().mustEms(['sv']);
  world.write('work/log', 'earlier\n');
  const { child, output, done } = world.start([
    'x',
    '--log-file',
    'log',
    'sh',
    '-c',
    'echo out; read a; echo $a >/dev/stderr; exit 7',
  ]);
  await eventually(() => expect(output.stdout).toBe('out\n'));
  child.stdin.end('err\n');
  expect(await done).toMatchObject({ status: 7, stdout: 'out\n', stderr: 'err\n' });
  expect(world.read('work/log')).toBe('earlier\nout\nerr\n');
});

test('a descriptor that an argument names stays open', ({ world }) => {
  world.addFlake().write('work/file', 'five\n');
  expect(world.must('bash', ['--norc', '-c', 'ems x --log-file log cat /dev/fd/5 <(echo piped) 5<file'])).toBe(
    'five\npiped',
  );
});

test('a reader that leaves ends the child as it would without the log', ({ world }) => {
  expect(world.addFlake().must('sh', ['-c', `ems x --log-file log sh -c 'while echo y; do :; done' | head -1`])).toBe(
    'y',
  );
});

test('show and update log Nix’s output and ours', ({ world }) => {
  world.addFlake().release({ sbcl: { broken: true } });
  world.mustEms(['s', '--log-file', 'log']);
  expect(world.ems(['u', '--log-file', 'log']).status).not.toBe(0);
  expect(world.read('work/log')).toMatch(/devShells.*sbcl does not compile.*flake.lock is unchanged/s);
});

test('a log that cannot be opened stops ems first, and a dry run opens none', ({ world }) => {
  expectFailure(world.ems(['s', '--log-file', 'no/log']), 1, 'cannot open the log file');
  world.mustEms(['s', '-n', '--log-file', 'log']);
  expect(world.exists('work/log')).toBe(false);
});

test.runIf(process.platform === 'linux')('a log on a full disk does not stop the child', ({ world }) => {
  const result = world.addFlake().ems(['x', '--log-file', '/dev/full', 'sbcl', '--version']);
  expect(result).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^SBCL/),
    stderr: expect.stringContaining('cannot write the log'),
  });
});

test('after SIGTERM, ems waits for a slow shutdown however long it takes', async ({ world }) => {
  // Every timer of Node fires at once, so a time limit would show without any waiting.
  const hurry = 'const real = setTimeout; globalThis.setTimeout = (work) => real(work);';
  const hurryPromises = `require('node:timers/promises').setTimeout = () => new Promise((done) => real(done));`;
  spyOnNode(world.addFlake(), `--require ${world.write('hurry.cjs', hurry + hurryPromises)}`);
  const stop = gate(world);
  world.must('mkfifo', ['never']);
  world.write(
    'work/slow',
    `finish() { ${stop.code}; echo saved; exit 0; }; trap finish TERM; echo up; read -r _ <>never`,
  );
  const { child, output, done } = world.start(['x', '--log-file', 'log', 'sh', 'slow']);
  await eventually(() => expect(output.stdout).toBe('up\n'));
  child.kill('SIGTERM');
  await stop.reached();
  world.mustEms(['--version']);
  expect(child.exitCode ?? child.signalCode).toBe(null);
  stop.open();
  expect(await done).toMatchObject({ status: 0, stdout: 'up\nsaved\n' });
});
