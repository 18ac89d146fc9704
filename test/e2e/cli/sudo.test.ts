import { lstatSync } from 'node:fs';
import { expect } from 'vitest';
import { SBCL, test } from '../../support/fixtures.js';

test.runIf(process.getuid() === 0)('root with a user’s HOME leaves nothing in that user’s way', ({ world }) => {
  world.addFlake().release({ sbcl: { version: '3' } });
  world.write('.gitconfig', `${world.read('.gitconfig')}[safe]\ndirectory = *\n`);
  const { user } = world.dropRoot();
  // Without these, a newer Nix would turn to root's real home.
  const folders = { CACHE: '.cache', CONFIG: '.config', DATA: '.local/share', STATE: '.local/state' };
  for (const [kind, folder] of Object.entries(folders)) world.env[`XDG_${kind}_HOME`] = world.path(folder);
  const env = { SUDO_UID: `${user.uid}` };
  for (const args of [['sv'], ['u', '--commit'], ['sv']])
    expect(world.ems(args, { uid: 0, gid: 0, env }).status).toBe(0);
  expect(world.ems(['-v', 'sv'], { uid: 0, gid: 0, env: { ...env, CI: '' } }).stderr).toContain(
    "the background search for its dependencies is off (ems is running as root in another user's home)",
  );
  // Outside the tests, a daemon writes the store for both.
  world.must('chown', ['-hR', `${user.uid}`, `${world.root}/nix`], { uid: 0, env: process.env });
  expect(world.tree('.').filter((path) => lstatSync(path).uid === 0)).toEqual([]);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  world.release({ sbcl: { version: '4' } });
  expect(world.dropRoot().ems(['u', '--commit'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('3 → 4'),
  });
});
