import { expect } from 'vitest';
import {
  eventually,
  expectFailure,
  followAdvice,
  gate,
  LOCK,
  SBCL,
  spyOnNix,
  spyOnNode,
  test,
} from '../../support/fixtures.js';

const UNHARMED = /flake.lock is unchanged\n.*--no-verify/;
const INTERRUPTED = /ems: interrupted; flake.lock is unchanged\n {2}Run the command again to continue.\n$/;
const STEPS = ['flake update', 'eval', 'print-dev-env git+file', 'store diff-closures'];
const at = (step, code) => `case "$*" in '${step}'*) ${code};; esac`;

/** A flake that has been launched and has an update waiting. Returns the check that nothing has come to harm. */
function withUpdate(world, release = { sbcl: { version: '2.4.0' } }) {
  world.addFlake().mustEms(['sv']);
  world.release(release);
  const lock = world.read(LOCK);
  return () => {
    expect(world.read(LOCK)).toBe(lock);
    expect(world.git(['status', '--porcelain', '--ignored'])).toBe('');
    expect(world.ems(['sv'])).toMatchObject({ status: 0, stderr: '' });
  };
}

test('a package that breaks stops the update with Nix’s code, and --no-verify takes it anyway', ({ world }) => {
  const expectUnharmed = withUpdate(world, { sbcl: { broken: true } });
  const result = world.ems(['u']);
  expectUnharmed();
  expect(world.ems(['u', '--no-verify']).status).toBe(0);
  const { status } = world.run('nix', ['develop', '.#lisp', '-c', 'true'], { cwd: world.flake });
  expect(status).not.toBe(0);
  expectFailure(result, status, 'sbcl does not compile', UNHARMED);
  world.mustEms(['rollback']);
  expectUnharmed();
});

test('an old shell that is broken does not stop the update that fixes it', ({ world }) => {
  world.addNixpkgs().release({ sbcl: { broken: true } });
  world.addFlake().release({ sbcl: { broken: false } });
  expect(world.ems(['u'])).toMatchObject({ status: 0, stdout: expect.stringContaining('no earlier shell to compare') });
});

test.for(STEPS)('Ctrl-C and kill -9 during "nix %s" harm nothing and block nobody', async (step, { world }) => {
  const stop = gate(world);
  spyOnNix(world, at(step, `[ -z "$STOP" ] || ${stop.code}`));
  const expectUnharmed = withUpdate(world);
  for (const signal of ['SIGINT', 'SIGKILL']) {
    stop.arm();
    const { child, done } = world.start(['u'], { env: { STOP: '1' } });
    await stop.reached();
    process.kill(-child.pid, signal);
    expect(await done).toMatchObject({
      signal,
      stderr: expect.stringMatching(signal === 'SIGINT' ? INTERRUPTED : /./),
    });
    expectUnharmed();
  }
  expect(world.ems(['u'])).toMatchObject({ status: 0, stderr: expect.not.stringContaining('waiting for another') });
  expect(world.tree(world.env.TMPDIR).join()).not.toContain('ems-update');
});

// A full disk, and a kill between two writes, are injected into Node's own file calls.
const FAULT = `
  const fs = require('node:fs');
  const rename = fs.renameSync;
  fs.renameSync = (from, to) => {
    if (!process.env.FILE || !to.endsWith(process.env.FILE)) return rename(from, to);
    if (process.env.FAULT === 'kill') process.kill(process.pid, 'SIGKILL');
    throw Object.assign(new Error('ENOSPC: no space left on device'), { code: 'ENOSPC' });
  };
`;

function updateWithFault(world, fault, FILE, command = 'u') {
  if (!world.exists('fault.cjs')) spyOnNode(world, `--require ${world.write('fault.cjs', FAULT)}`);
  return world.ems([command], { env: { FAULT: fault, FILE } });
}

test('a full disk at any write up to the lock’s leaves it as it was', ({ world }) => {
  const expectUnharmed = withUpdate(world);
  for (const file of ['1.json', '1.lock', '2.json', '2.lock', 'flake.lock']) {
    // Each launch saves the first lock by itself.
    world.remove('.local/state/ems/history');
    expect(updateWithFault(world, 'full', file)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/no space.*unchanged\n {2}Free some disk space and try again.\n$/),
    });
    expectUnharmed();
  }
  expect(JSON.parse(world.ems(['history', '--json']).stdout).generations).toMatchObject([
    { generation: 1, current: true },
  ]);
});

test('with a full disk, the message says whether the lock has changed, and another try goes the same way', ({
  world,
}) => {
  withUpdate(world);
  const old = world.read(LOCK);
  expect(updateWithFault(world, 'full', 'position.json')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/flake.lock is updated, but .*no space/),
  });
  const updated = world.read(LOCK);
  world.mustEms(['sv']);
  for (const file of ['position.json', 'flake.lock']) {
    expectFailure(updateWithFault(world, 'full', file, 'rollback'), 1, /no space.*flake.lock is unchanged/);
    expect(world.read(LOCK)).toBe(updated);
  }
  world.mustEms(['rollback']);
  expect(world.read(LOCK)).toBe(old);
});

test('the new lock is on the disk before it replaces the old one', ({ world }) => {
  const spy = `
    const fs = require('node:fs');
    const [paths, synced] = [new Map(), new Set()];
    const { openSync, fsyncSync, renameSync } = fs;
    fs.openSync = (path, ...more) => { const fd = openSync(path, ...more); paths.set(fd, path); return fd; };
    fs.fsyncSync = (fd) => { fsyncSync(fd); synced.add(paths.get(fd)); };
    fs.renameSync = (from, to) => {
      if (to.endsWith('.lock')) fs.appendFileSync(process.env.HOME + '/renames', to.split('/').at(-1) + ' ' + synced.has(from) + ';');
      renameSync(from, to);
    };`;
  spyOnNode(world.addFlake(), `--require ${world.write('spy.cjs', spy)}`);
  world.release({});
  world.mustEms(['u']);
  expect(world.read('renames')).toBe('1.lock true;2.lock true;flake.lock true;');
});

test('kill -9 around the rename leaves the old lock or the new, and a history that fits', ({ world }) => {
  withUpdate(world);
  const old = world.read(LOCK);
  expect(updateWithFault(world, 'kill', 'flake.lock').signal).toBe('SIGKILL');
  expect(world.read(LOCK)).toBe(old);
  expect(updateWithFault(world, 'kill', 'position.json').signal).toBe('SIGKILL');
  expect(world.git(['status', '--porcelain'])).toBe('M flake.lock');
  expect(world.ems(['x', 'printenv', 'PATH']).stdout).toContain('sbcl-2.4.0');
  world.mustEms(['rollback']);
  expect(world.read(LOCK)).toBe(old);
});

test('a lock that the user changes meanwhile is kept', ({ world }) => {
  withUpdate(world);
  const theirs = `${world.read(LOCK)}\n`;
  spyOnNix(world, at('store diff-closures', `echo >>${world.path(LOCK)}`));
  expectFailure(world.ems(['u']), 1, 'flake.lock was changed while ems was working');
  expect(world.read(LOCK)).toBe(theirs);
});

test('a second update waits for the first', async ({ world }) => {
  const stop = gate(world);
  withUpdate(world);
  spyOnNix(world, at('store diff-closures', stop.code));
  const first = world.start(['u']);
  await stop.reached();
  const second = world.start(['u']);
  await eventually(() =>
    expect(second.output.stderr).toContain(`waiting for another ems (process ${first.child.pid})`),
  );
  stop.open();
  expect(await first.done).toMatchObject({ status: 0, stdout: expect.stringContaining('2.4.0') });
  expect(await second.done).toMatchObject({ status: 0, stdout: 'flake.lock is up to date\n' });
});

test('Ctrl-C after the lock is replaced says so, and how to undo it', async ({ world }) => {
  const stop = gate(world);
  const expectUnharmed = withUpdate(world);
  spyOnNix(
    world,
    at('print-dev-env', `git diff --quiet 2>/dev/null || [ "$PWD" != '${world.flake}' ] || ${stop.code}`),
  );
  const { child, done } = world.start(['u']);
  await stop.reached();
  process.kill(-child.pid, 'SIGINT');
  const { stderr } = await done;
  expect(stderr).toContain('interrupted, but flake.lock is updated');
  expect(followAdvice(world, stderr, /"(ems rollback.*)" undoes it/).status).toBe(0);
  world.mustEms(['sv']);
  expectUnharmed();
});

test('an update leaves a log and a backup alone whose names look like its own', ({ world }) => {
  const older = world.write(`${world.env.TMPDIR}/ems-update-20251224-backup/notes`, '');
  const beside = world.write('myflake/.flake.lock.ems-new', 'mine');
  const log = `${world.env.TMPDIR}/ems-update-20261224-01.log`;
  world.addFlake().release({});
  world.mustEms(['u', '--log-file', log]);
  expect([world.read(log), world.exists(older), world.read(beside)]).toEqual([
    expect.stringContaining('updated'),
    true,
    'mine',
  ]);
});

test('an update keeps the lock if Nix cannot read the real repository', ({ world }) => {
  world.addFlake().mustEms(['prepare']);
  world.git(['update-index', '--split-index']);
  world.release({ sbcl: { version: '3' } });
  const lock = world.read(LOCK);
  const canRead = world.run('nix', ['flake', 'metadata'], { cwd: world.flake }).status === 0;
  const result = world.ems(['u']);
  expect([result.status === 0, world.read(LOCK) === lock]).toEqual([canRead, !canRead]);
  expect(world.ems(['sv'])).toMatchObject(SBCL);
  if (canRead) return;
  followAdvice(world, result.stderr, /split index. To undo that: (.*)/);
  expect(world.ems(['u']).status).toBe(0);
});
