import { describe, expect } from 'vitest';
import { eventually, expectFailure, gate, SBCL, spyOnNix, spyOnNode, test, untilMemo } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

// All that a process can tell of what it has inherited. It has no child, and the caller's number.
const REPORT = `
  open my $status, '<', '/proc/self/status';
  print grep /^(SigIgn|SigBlk|Umask)/, <$status>;
  print 'descriptors: ', join(' ', map { "$_=" . readlink("/proc/self/fd/$_") =~ s/\\d+|nix-shell.*//gr } grep -e "/proc/self/fd/$_", 0..70), "\\n";
  print grep /^flags/, do { open my $info, '<', "/proc/self/fdinfo/$_"; <$info> } for 0..2;
  open my $limits, '<', '/proc/self/limits';
  print grep /open files|core/, <$limits>;
  print "$_=$ENV{$_}\\n" for grep /^(a\\.b|BASH_FUNC|NODE_OPTIONS|TMOUT|LC_ALL|SHLVL|BASH_ENV|_?_ems)/, sort keys %ENV;
  print 'same process: ', $$ == $ENV{CALLER} ? 'yes' : 'no', "\\nchildren: ", waitpid(-1, 1), "\\n";
`;
const SET_UP = `trap '' HUP PIPE; umask 027; ulimit -Sn 123; exec 5</dev/null 8>/dev/null 9<&5; greet() { :; }; export -f greet`;

describe.runIf(process.platform === 'linux')('the program inherits what it would without ems', () => {
  test.for([[''], ['--no-cache']])('cold, through Node and from a memo %s', async ([mode], { world }) => {
    const nodeStarts = spyOnNode(world.addFlake());
    const probe = `${hostProgram('perl')} ${world.write('report.pl', REPORT)}`;
    const env = { 'a.b': '1', NODE_OPTIONS: '--no-such-option', TMOUT: '1', LC_ALL: 'C.UTF-8' };
    const run = (command) =>
      world.must('bash', ['--norc', '-c', `${SET_UP}; CALLER=$$ exec ${command} ${probe}`], { cwd: world.flake, env });
    // Nix itself resets the umask, raises a limit and may leave descriptors open. A record does none of that.
    const reference = run(mode ? 'nix develop .#lisp -c' : '');
    expect(reference).toMatch(/8=\/dev\/null.*a\.b=1.*same process: yes\nchildren: -1/s);
    const launch = () => run(`ems ${mode} x`);
    for (const report of [launch(), launch(), await untilMemo(nodeStarts, launch)]) expect(report).toBe(reference);
  });
});

test('BASH_ENV is read once, as under nix develop, and exported functions do not act on the front', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  const env = { BASH_ENV: world.write('env.sh', 'echo read >&2'), 'BASH_FUNC_read%%': '() { exit 9; }' };
  expect(world.ems(['sv'], { env })).toMatchObject({ ...SBCL, stderr: 'read\n' });
});

test('a closed stdin or stdout is no obstacle', ({ world }) => {
  world.addFlake().must('sh', ['-c', `ems x sh -c 'echo ran >~/out' <&- >&-`]);
  expect(world.read('out')).toBe('ran\n');
});

test('a shell with another Node does not change ems’s own, and too old a Node gets one line', ({ world }) => {
  const dist = `${world.addFlake().installCopy()}/dist`;
  const pretend = world.write('old.cjs', `Object.defineProperty(process.versions, 'node', { value: '18.19.0' })`);
  world.remove(`${world.env.PATH}/node`);
  world.write(`${world.env.PATH}/node`, `#!/bin/sh\nexec ${process.execPath} --require ${pretend} "$@"`, 0o755);
  expect(world.ems(['x', 'ems', 'sv'])).toMatchObject(SBCL);
  world.remove(`${dist}/node`);
  expectFailure(world.ems(['--version']), 1, /^ems: Node 18.19.0 at .* is too old. Install Node 20.19 or later.\n$/);
  world.remove(`${world.env.PATH}/node`);
  expectFailure(world.ems(['--version']), 127, 'Node was not found');
});

test.for(['SIGTERM', 'SIGHUP'])('%s to ems alone ends a Nix at work, and ems dies of it', async (signal, { world }) => {
  const stop = gate(world);
  spyOnNix(world.addFlake(), stop.code);
  const { child, done } = world.start(['sv']);
  await stop.reached();
  child.kill(signal);
  expect(await done).toMatchObject({ signal, stdout: '' });
});

test.for(['SIGINT', 'SIGQUIT', 'SIGKILL'])(
  'after %s to ems alone, an update goes no further',
  async (signal, { world }) => {
    const stop = gate(world);
    const lock = world.addFlake().read('myflake/flake.lock');
    world.release({ sbcl: { version: '3' } });
    spyOnNix(world, `[ $1 != print-dev-env ] || ${stop.code}`);
    const { child, done } = world.start(['u']);
    await stop.reached();
    child.kill(signal);
    stop.open();
    expect(await done).toMatchObject({ signal, stderr: expect.stringContaining('interrupted') });
    expect(world.read('myflake/flake.lock')).toBe(lock);
  },
);

test('Ctrl-C at a question ends ems', async ({ world }) => {
  world.write('work/.emsrc', 'shell: a');
  const terminal = await openTerminal(world);
  terminal.enter('ems sv');
  await terminal.sees(/\[y\/N\]$/);
  terminal.keys('C-c');
  await terminal.sees(/\^C\nready>/);
  terminal.enter('echo "status $?"');
  await terminal.sees('status 130');
});

test('an ems in the background leaves the terminal’s modes alone when its Node ends', async ({ world }) => {
  const stop = gate(world);
  spyOnNix(world.addFlake(), stop.code);
  const terminal = await openTerminal(world);
  terminal.enter(`ems sv & read -r; stty erase '^B'; echo changed$?; wait; stty -a`);
  await stop.reached();
  terminal.enter('');
  await terminal.sees('changed0');
  stop.open();
  await terminal.sees('; erase = ^B');
});

// systemd accepts the message only from the process that it started.
const LISTEN = `
  use Socket qw(:all);
  $| = 1;
  socket my $server, AF_UNIX, SOCK_DGRAM, 0 or die;
  bind $server, pack_sockaddr_un($ARGV[0]) or die;
  print "listening\\n";
  print "$message\\n" while defined recv $server, $message, 4096, 0;
`;

test.runIf(process.platform === 'linux')(
  'the Emacs daemon tells a service manager that it is ready',
  async ({ world }) => {
    const socket = `${world.root}/notify`;
    const manager = world.addFlake().start(['-e', LISTEN, socket], { program: hostProgram('perl') });
    await eventually(() => expect(manager.output.stdout).toBe('listening\n'));
    const server = `${world.root}/server`;
    const { child } = world.start(['r', '-Q', `--fg-daemon=${server}`], { env: { NOTIFY_SOCKET: socket } });
    await eventually(() => expect(manager.output.stdout).toBe('listening\nREADY=1\n'));
    await eventually(() =>
      expect(world.ems(['x', 'emacsclient', '-s', server, '-e', '(emacs-pid)']).stdout).toBe(`${child.pid}\n`),
    );
  },
);
