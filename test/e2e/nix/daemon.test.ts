import { expect } from 'vitest';
import { eventually, expectFailure, SBCL, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';

test('as an untrusted user of a daemon: launch, update, collection, and the way back without it', async ({ world }) => {
  // Where the tests do not run as root, their user takes root's part too.
  const admin = { uid: process.getuid(), gid: process.getgid(), env: { NIX_REMOTE: '', HOME: `${world.root}/admin` } };
  const sbclVersion = (...args) => /sbcl-([\d.]+)/.exec(world.mustEms([...args, 'x', 'printenv', 'PATH']))[1];
  world.addFlake().release({ sbcl: { version: '3' } });
  world.dropRoot();
  world.must(hostProgram('chown'), ['-hR', `${admin.uid}`, `${world.root}/nix`], admin);
  world.must('chmod', ['755', world.root]);
  const daemon = world.start(['daemon'], { program: 'nix', ...admin });
  world.env.NIX_REMOTE = 'daemon';
  await eventually(() => world.nix(['store', 'ping']));
  await eventually(() => expect(daemon.output.stderr).toMatch(/accepted connection/));
  expect(daemon.output.stderr).not.toContain('(trusted)');

  expect(sbclVersion()).toBe('2.2.9');
  world.mustEms(['u']);
  world.must('nix-store', ['--gc'], admin);
  process.kill(-daemon.child.pid, 'SIGKILL');
  await daemon.done;

  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(sbclVersion()).toBe('3');
  world.mustEms(['rollback']);
  expect(sbclVersion()).toBe('2.2.9');

  const DOWN = /the Nix store cannot be reached.*\n {2}Start the Nix daemon/;
  for (const args of [['u'], ['u', '--no-verify'], ['--refresh', 'sv']]) expectFailure(world.ems(args), 1, DOWN);
  world.start(['daemon'], { program: 'nix', ...admin });
  await eventually(() => world.nix(['store', 'ping']));
  world.mustEms(['u']);
});
