// ems removes only what it has made, and only what the user has named.
import { chmodSync, renameSync, utimesSync } from 'node:fs';
import { expect } from 'vitest';
import { eventually, expectFailure, gate, listedShells, test } from '../../support/fixtures.js';

const cached = (world) => listedShells(world).map(({ shell }) => shell);

test.for([
  ['is renamed', (world) => renameSync(world.path('src/dots'), world.path('src/other')), ['lisp']],
  ['lies in a folder that is renamed', (world) => renameSync(world.path('src'), world.path('code')), ['lisp']],
  ['cannot be read', (world) => chmodSync(world.dropRoot().path('src'), 0), ['lisp']],
  ['is deleted', (world) => world.remove('src/dots'), []],
])('clean --unused, after a flake of today %s', ([, change, left], { world }) => {
  world.addFlake({ dir: world.path('src/dots') }).mustEms(['--flake', '~/src/dots', 'sv']);
  change(world);
  world.mustEms(['clean', '--unused', '30']);
  expect(cached(world)).toEqual(left);
  if (world.exists('src')) chmodSync(world.path('src'), 0o700);
});

async function updateToCrash(world) {
  const stop = gate(world);
  world.addFlake().configure(JSON.stringify({ commands: { run: { check: `${stop.code}; emacs -Q --batch` } } }));
  world.release({ emacs: { version: '30', crashes: true } });
  const update = world.start(['u']);
  await stop.reached();
  return { stop, update };
}

test('clean waits for the checks of an update', async ({ world }) => {
  const { stop, update } = await updateToCrash(world);
  const clean = world.start(['clean']);
  await eventually(() => expect(clean.output.stderr).toContain('waiting for another ems'));
  stop.open();
  expectFailure(await update.done, 1, /with the new lock, emacs .*flake.lock is unchanged/);
  expect((await clean.done).status).toBe(0);
});

test('a check whose shell was removed has shown nothing', async ({ world }) => {
  const { stop, update } = await updateToCrash(world);
  world.remove('.local/state/ems/flakes');
  stop.open();
  expectFailure(await update.done, 1, /could not run.*flake.lock is unchanged/);
});

test.for([[[]], [['--all']]])('clean %j drops roots whose note of the flake is damaged', ([args], { world }) => {
  world.addFlake().mustEms(['sv']);
  world.write(
    world.tree('.local/state/ems').find((path) => path.endsWith('/flake.json')),
    '',
  );
  const mine = world.write('.local/state/ems/flakes/mine/notes', '');
  world.mustEms(['clean', ...args]);
  expect(world.tree('.local/state/ems/flakes')).toEqual([world.path('.local/state/ems/flakes/mine'), mine]);
});

test('only a flag narrows clean to one shell', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { }; web = mkShell { }; ci = mkShell { }; doc = mkShell { };' });
  for (const shell of ['lisp', 'web', 'ci', 'doc']) world.mustEms(['--shell', shell, 'x', 'env']);
  expect(world.ems(['clean', '--shell', 'typo']).stderr).toMatch(
    /no dev shell "typo".*nothing was dropped\n.*ci, doc, lisp, web/,
  );
  world.mustEms(['clean', '--unused', '30', '--shell', 'web']);
  expectFailure(world.ems(['clean', '--all', '--flake', '~/myflake']), 64, 'contradict');
  world.mustEms(['clean', '--shell', 'web']);
  world.mustEms(['clean', '--flake', '~/myflake#ci']);
  expect(cached(world)).toEqual(['doc', 'lisp']);
  world.configure('shell: doc');
  world.mustEms(['clean'], { env: { EMS_SHELL: 'doc' } });
  expect(cached(world)).toEqual([]);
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

  const shells = listedShells(world);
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
  expect(listedShells(world)).toHaveLength(3);
  expect(world.ems(['clean', '--unused', '30']).stderr).toMatch(/gone \(gone\), .*myflake#web,/);
  world.collectGarbage();
  expect(roots.map((root) => world.exists(root))).toEqual([true, false, false]);
  expect(listedShells(world)).toMatchObject([{ shell: 'lisp' }]);
});

test('clean drops this flake’s records and roots, and --all every flake’s', ({ world }) => {
  world.addFlake().addFlake({ dir: world.path('other'), shells: 'lisp = mkShell { };' });
  const roots = ['~/myflake', '~/other'].map((dir) =>
    world.ems(['--flake', dir, 'x', 'printenv', 'NIX_GCROOT']).stdout.trim(),
  );
  const survivors = (args) => {
    expect(world.ems(args).status).toBe(0);
    world.collectGarbage();
    return roots.map((root) => world.exists(root));
  };
  expect(survivors(['clean', '--all', '-n'])).toEqual([true, true]);
  expect(survivors(['clean'])).toEqual([false, true]);
  expect(survivors(['clean', '--all'])).toEqual([false, false]);
});
