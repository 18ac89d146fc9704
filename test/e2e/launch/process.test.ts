import { describe, expect } from 'vitest';
import { eventually, nixKind, test } from '../../support/fixtures.js';
import { openTerminal } from '../../support/terminal.js';

// Prints each signal it gets and survives it, until it reads a line.
const LISTENER = `
  for (const name of ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR2']) process.on(name, () => console.log('got', name));
  process.stdin.once('data', () => process.exit(5));
  console.log('listening');
`;

describe.each([
  ['from a record', []],
  ['through nix develop', ['--no-cache']],
])('%s', (_, mode) => {
  const ems = ['ems', ...mode].join(' ');

  test('stdin, stdout, stderr and the exit code are the child’s', ({ world }) => {
    const result = world.addFlake().ems([...mode, 'x', 'sh', '-c', 'cat; echo err >&2; exit 7'], { input: 'in' });
    expect(result).toMatchObject({ status: 7, stdout: 'in', stderr: expect.stringMatching(/err\n$/) });
  });

  test('the caller sees the signal that the child died of', ({ world }) => {
    world.addFlake();
    for (const name of ['INT', 'TERM', 'KILL', 'PIPE', 'USR1']) {
      // Lix's "nix develop" leaves SIGPIPE ignored.
      const isIgnored = name === 'PIPE' && mode.length > 0 && nixKind(world) === 'Lix';
      expect(world.ems([...mode, 'x', 'sh', '-c', `kill -${name} $$`]).signal).toBe(isIgnored ? null : `SIG${name}`);
    }
  });

  test('signals sent to ems reach the child', async ({ world }) => {
    const { child, output, done } = world.addFlake().start([...mode, 'x', 'node', '-e', LISTENER]);
    await eventually(() => expect(output.stdout).toContain('listening'));
    for (const signal of ['SIGTERM', 'SIGHUP', 'SIGUSR2']) {
      child.kill(signal);
      await eventually(() => expect(output.stdout).toContain(signal));
    }
    child.stdin.write('\n');
    expect(await done).toMatchObject({ status: 5, stdout: 'listening\ngot SIGTERM\ngot SIGHUP\ngot SIGUSR2\n' });
  });

  test('Ctrl-C and Ctrl-\\ reach the child once, and Ctrl-Z and fg work', async ({ world }) => {
    world.addFlake().write('work/listener.cjs', LISTENER);
    const terminal = await openTerminal(world);
    terminal.enter(`${ems} x node listener.cjs`);
    await terminal.sees('listening');
    terminal.keys('C-c');
    await terminal.sees('got SIGINT');
    terminal.keys('C-\\');
    await terminal.sees('got SIGQUIT');
    terminal.keys('C-z');
    await terminal.sees(/Stopped[\s\S]*ready>/);
    terminal.enter('fg; echo "status $?"');
    await terminal.sees(/^ems.*listener.cjs$/m);
    terminal.enter('end');
    await terminal.sees('status 5');
    expect(terminal.screen().match(/got \w+/g)).toEqual(['got SIGINT', 'got SIGQUIT']);
  });

  test('a Lisp REPL survives Ctrl-C', async ({ world }) => {
    const terminal = await openTerminal(world.addFlake());
    terminal.enter(`${ems} x sbcl; echo "status $?"`);
    await terminal.sees(/^\*/m);
    terminal.enter('(progn (print (* 6 7)) (finish-output) (loop))');
    await terminal.sees(/^42/m);
    terminal.keys('C-c');
    await terminal.sees(/^0\]/m);
    terminal.enter('(sb-ext:exit :code 9 :abort t)');
    await terminal.sees('status 9');
  });

  test('emacs -nw draws, resizes, takes keys, and survives Ctrl-G and Ctrl-Z', async ({ world }) => {
    world.addFlake().write('work/notes.txt', 'my notes\n');
    const terminal = await openTerminal(world);
    terminal.enter(`${ems} r -nw -Q notes.txt`);
    await terminal.sees(/File Edit[\s\S]*my notes/);
    terminal.keys('C-g');
    await terminal.sees('Quit');
    terminal.resize(91, 30);
    await eventually(() => {
      terminal.keys('M-:', '(frame-width)', 'Enter');
      return expect.poll(() => terminal.screen()).toMatch(/^91 /m);
    });
    terminal.keys('C-z');
    await terminal.sees(/Stopped[\s\S]*ready>/);
    terminal.enter('fg; echo "status $?"');
    await terminal.sees(/File Edit[\s\S]*my notes/);
    terminal.type('all ');
    terminal.keys('C-x', 'C-s', 'C-x', 'C-c');
    await terminal.sees('status 0');
    expect(world.read('work/notes.txt')).toBe('all my notes\n');
  });

  test('the terminal’s modes are left as the child leaves them', async ({ world }) => {
    const terminal = await openTerminal(world.addFlake());
    terminal.enter(`${ems} x stty erase '^B'; stty -a`);
    await terminal.sees('; erase = ^B');
  });

  test('a daemon lives on', ({ world }) => {
    const socket = `${world.root}/server`;
    expect(world.addFlake().ems([...mode, 'r', '-Q', `--daemon=${socket}`], { stdio: 'ignore' }).status).toBe(0);
    const pid = Number(world.ems([...mode, 'x', 'emacsclient', '-s', socket, '-e', '(emacs-pid)']).stdout);
    expect(pid).toBeGreaterThan(1);
    process.kill(pid, 'SIGKILL');
  });

  test('a descriptor that an argument names stays open', ({ world }) => {
    world.addFlake().write('work/file', 'five\n');
    expect(world.must('bash', ['--norc', '-c', `${ems} x cat /dev/fd/5 <(echo piped) 5<file`])).toBe('five\npiped');
  });
});
