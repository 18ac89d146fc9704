import { lstatSync, renameSync, utimesSync } from 'node:fs';
import { expect } from 'vitest';
import {
  expectFailure,
  goOffline,
  restoreInputsIfLazy,
  SBCL,
  spyOnNode,
  test,
  untilMemo,
} from '../support/fixtures.js';
import { buildReleased } from '../support/released.js';

const list = (world) => JSON.parse(world.ems(['list', '--json']).stdout).shells;
const sbclOf = (world, args = []) => /sbcl-([\d.]+)/.exec(world.ems([...args, 'x', 'printenv', 'PATH']).stdout)?.[1];

test('removing the cache and collecting garbage loses nothing', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  goOffline(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});

test('what the first release stored is taken over offline, with every root', ({ world }) => {
  const released = (...args) => world.must(buildReleased(), args);
  world.addFlake({ shells: 'lisp = mkShell { packages = [ sbcl ]; shellHook = "echo tmp=$TMPDIR"; };' });
  world.addFlake({ dir: world.path('other'), shells: 'web = mkShell { packages = [ emacs ]; };' });
  world.write('work/.emsrc', 'commands: { mine: [sbcl, --version] }');
  released('trust');
  released('--flake', '~/other#web', 'x', 'env');
  world.release({ sbcl: { version: '3' } });
  released('u');
  const history = released('history', '--json');
  renameSync(world.nixpkgs, `${world.nixpkgs}.gone`);
  world.collectGarbage();
  const outputs = () => world.tree(world.env.NIX_STORE_DIR).filter((path) => /(\/bin|-source)$/.test(path));
  const before = outputs();

  // The old script ran the hook in the user's own TMPDIR.
  const lastGood = world.ems(['--last-good', 'mine']);
  expect(lastGood).toMatchObject({ ...SBCL, stderr: expect.stringMatching(/tmp=.*nix-shell\.\w+\n$/) });
  expect(world.exists('.cache/ems/flakes')).toBe(false);
  world.remove('.cache');
  world.collectGarbage();
  expect(outputs()).toEqual(before);
  expect(world.ems(['--flake', '~/other#web', '--last-good', 'r', '--batch', '--eval', '(princ 42)']).stdout).toBe(
    '42',
  );
  expect(world.ems(['history', '--json']).stdout.trim()).toBe(history);
  restoreInputsIfLazy(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: expect.stringContaining('earlier version of ems') });
  world.mustEms(['rollback']);
  expect(sbclOf(world)).toBe('2.2.9');
});

test('without Nix, the old roots stay until it can root the new ones', ({ world }) => {
  world.addFlake().must(buildReleased(), ['sv']);
  expect(world.ems(['--last-good', 'sv'], { env: { EMS_NIX: 'none' } })).toMatchObject(SBCL);
  world.collectGarbage();
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
  goOffline(world);
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
});

test('records in a folder that was moved are rooted again, and doctor tells of it', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  renameSync(world.path('.local/state'), world.path('moved'));
  world.env.XDG_STATE_HOME = world.path('moved');
  expect(world.ems(['doctor']).stdout).toContain('Nix does not know the GC roots of "lisp"');
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(world.ems(['doctor']).stdout).not.toContain('GC roots');
  goOffline(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});

test.for([[], ['--last-good']].map((args) => ({ args })))(
  'a launch $args of a broken flake roots a moved record too',
  ({ args }, { world }) => {
    world.addFlake().mustEms(['sv']);
    world.setShells('lisp = oops;');
    renameSync(world.path('.local/state'), world.path('moved'));
    world.env.XDG_STATE_HOME = world.path('moved');
    expect(world.ems([...args, 'sv']).status).toBe(args.length > 0 ? 0 : 1);
    goOffline(world);
    expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
  },
);

test('roots that Nix has forgotten are made again', async ({ world }) => {
  await untilMemo(spyOnNode(world.addFlake()), () => world.ems(['sv']));
  world.remove(`${world.env.NIX_STATE_DIR}/gcroots/auto`);
  world.mustEms(['sv']);
  goOffline(world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});

test('list shows what is kept, and clean --unused drops what is old or gone', ({ world }) => {
  world.addNixpkgs().release({ sbcl: { padding: 2 ** 21 } });
  world.addFlake({ shells: 'lisp = mkShell { packages = [ sbcl ]; }; web = mkShell { };' });
  world.addFlake({ dir: world.path('gone'), shells: 'lisp = mkShell { GONE = 1; };' });
  const roots = ['~/myflake#lisp', '~/myflake#web', '~/gone'].map((flake) =>
    world.ems(['--flake', flake, 'x', 'printenv', 'NIX_GCROOT']).stdout.trim(),
  );
  world.remove('gone');
  for (const path of world.tree('.local/state').filter((it) => it.endsWith('/used'))) utimesSync(path, 1e9, 1e9);
  // An update caches both shells again, which does not count as using them.
  world.release({});
  world.mustEms(['u']);
  world.mustEms(['sv']);

  const shells = list(world);
  expect(shells).toMatchObject([
    { flake: world.path('gone'), shell: 'lisp', gone: true },
    { flake: world.flake, shell: 'lisp', gone: false, records: 2 },
    { flake: world.flake, shell: 'web', lastUsed: expect.stringMatching(/^2001-09-09T01:46:40/) },
  ]);
  expect(shells.map(({ size }) => Math.round(size / 2 ** 20))).toEqual([0, 2, 0]);
  expect(world.ems(['list']).stdout).toMatch(
    /gone \(gone\) +lisp +2001-09-09 01:46 +1 +[\d.]+ KiB\n.*lisp .* 2.0 MiB\n/,
  );

  expectFailure(world.ems(['clean', '--unused', 'soon']), 64, 'a number of days');
  world.mustEms(['clean', '--unused', '30', '-n']);
  expect(list(world)).toHaveLength(3);
  expect(world.ems(['clean', '--unused', '30']).stderr).toMatch(/gone \(gone\), .*myflake#web,/);
  world.collectGarbage();
  expect(roots.map((root) => world.exists(root))).toEqual([true, false, false]);
  expect(list(world)).toMatchObject([{ shell: 'lisp' }]);
});

test.for(['list', 'env', 'prepare', 'verify', 'help'])(
  'a launcher named %s wins, with all its words',
  (name, { world }) => {
    world.addFlake().write('mine.yaml', `commands: { ${name}: echo mine }`);
    expect(world.ems([name, '--config', '~/mine.yaml', '--json', '--help', '-x']).stdout).toBe(
      'mine --json --help -x\n',
    );
    world.configure(`commands: { other: { run: echo alias, alias: ${name} } }`);
    expect(world.ems([name]).stdout).toBe('alias\n');
    expect(world.ems(['--help']).stdout).not.toMatch(new RegExp(`^ {2}${name} `, 'm'));
  },
);

test('history and records follow a flake that was renamed, but not one that was copied', ({ world }) => {
  world.addFlake().release({ sbcl: { version: '3' } });
  world.mustEms(['u']);
  world.must('cp', ['-R', world.flake, world.path('copy')]);
  expect(world.ems(['--flake', '~/copy', 'history']).stdout).toBe('');
  renameSync(world.flake, world.path('dots'));
  world.env.EMS_FLAKE = world.path('dots');
  expect(world.ems(['history'])).toMatchObject({
    stdout: expect.stringContaining('2.2.9 → 3'),
    stderr: expect.stringContaining('was renamed to'),
  });
  goOffline(world);
  expect(sbclOf(world, ['--last-good'])).toBe('3');
  restoreInputsIfLazy(world);
  expect(world.ems(['x', 'printenv', 'out']).stdout).toBe(`${world.path('dots')}/outputs/out\n`);
  world.mustEms(['rollback']);
  expect(sbclOf(world)).toBe('2.2.9');
  expect(list(world)).toMatchObject([{ flake: world.path('dots'), gone: false }]);
});

test.for(['deleted', 'unmounted'])(
  'a project with the same lock does not take over from one that is %s',
  (how, { world }) => {
    world.addFlake({ shells: 'lisp = mkShell { VALUE = "first"; };' }).release({ sbcl: { version: '3' } });
    world.mustEms(['u']);
    const lock = world.read('myflake/flake.lock');
    if (how === 'deleted') world.remove('myflake');
    else renameSync(world.flake, world.path('away'));
    world.addFlake({ dir: world.path('second'), shells: 'default = mkShell { VALUE = "second"; };' });
    expect(world.read('second/flake.lock')).toBe(lock);

    world.env.EMS_FLAKE = world.path('second');
    expectFailure(world.ems(['--last-good', 'x', 'printenv', 'VALUE']), 1, 'there is no last good shell');
    expect(world.mustEms(['x', 'printenv', 'VALUE'])).toBe('second');
    expect(world.mustEms(['history'])).toMatch(/^\* 1 .* made outside ems \(current\)$/);
    expect(world.mustEms(['--flake', '~/myflake', 'history'])).toContain('made by ems update, replaced generation 1');
  },
);

test('nothing follows a flake whose old path has a flake again', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  renameSync(world.flake, world.path('backup'));
  world.must('cp', ['-R', world.path('backup'), world.flake]);
  world.mustEms(['--flake', '~/backup', 'history']);
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
});

test('a flake that is moved and linked from its old place keeps its last good shell', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  renameSync(world.flake, world.path('dots'));
  world.link(world.path('dots'), 'myflake');
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
});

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
