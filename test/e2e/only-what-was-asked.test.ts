// ems removes only what it has made, and changes only what the user has named.
import { chmodSync, renameSync, truncateSync } from 'node:fs';
import { expect } from 'vitest';
import {
  eventually,
  expectFailure,
  followAdvice,
  gate,
  goOffline,
  hasSelfSubmodules,
  SBCL,
  spyOnNix,
  test,
} from '../support/fixtures.js';
import { buildReleased } from '../support/released.js';

const LOCK = 'myflake/flake.lock';
const cached = (world) => JSON.parse(world.ems(['list', '--json']).stdout).shells.map(({ shell }) => shell);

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

test.for(['this release', 'the first release'])(
  'with one folder for cache and state, the shells of %s stay',
  (by, { world }) => {
    world.env.XDG_CACHE_HOME = world.env.XDG_STATE_HOME = world.path('both');
    world.addFlake().must(by === 'this release' ? world.program : buildReleased(), ['sv']);
    for (const _ of [1, 2]) world.mustEms(['history']);
    world.write('.cache/none', '');
    goOffline(world);
    expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
  },
);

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

test.for([
  ['trust --flake ~/myflake', 'does not lie in the flake'],
  ['trust --config ~/other.yaml', 'needs no trust'],
  ['trust --shell web', 'does not take --shell'],
  ['rollback --shell web', 'share one lock'],
  ['init --shell web', 'does not take --shell'],
  ['init ~/a --flake ~/b --config ~/other.yaml', 'contradict'],
  ['prepare web --shell ci --config ~/other.yaml', 'both named'],
  ['u --preview -- --flake .', '--flake after'],
  ['u --no-verify -- --flake .', '--flake after'],
  ['u --preview -- --output-lock-file flake.lock', 'cannot verify'],
])('"ems %s" exits 64 and changes nothing', ([line, message], { world }) => {
  for (const file of ['work/.emsrc', 'other.yaml', 'myflake/flake.nix']) world.write(file, '');
  const files = () => world.tree('.').filter((path) => !/\/\.local(\/state(\/ems(\/directories.*)?)?)?$/.test(path));
  const before = files();
  expectFailure(world.ems(line.split(' ')), 64, message);
  expect(files()).toEqual(before);
});

test('help lists only the options that have an effect, and the others are still accepted', ({ world }) => {
  const options = (command) => world.mustEms([command, '--help']).match(/(?<=^ +(-\w, )?)--(shell|no-cache|flake)/gm);
  expect(['rollback', 'clean', 'list', 'x'].map(options)).toEqual([
    ['--flake'],
    ['--flake', '--shell'],
    null,
    ['--flake', '--shell', '--no-cache'],
  ]);
  expect(world.ems(['history', '--shell', 'web', '--no-cache']).status).toBe(0);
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

test.for(['a remote', 'no remote'])(
  'with %s, a submodule with a relative URL does not stop an update',
  (kind, { world }) => {
    world.write('lib.git/value', 'shared');
    world.commit(world.path('lib.git'));
    world.addFlake({ inputs: hasSelfSubmodules(world) ? 'inputs.self.submodules = true;' : '' });
    if (kind === 'a remote') world.git(['remote', 'add', 'origin', world.path('dots.git')]);
    world.git(['config', '--global', 'protocol.file.allow', 'always']);
    world.git(['submodule', 'add', '-q', '../lib.git', 'lib']);
    world.commit();
    world.release({ sbcl: { version: '3' } });
    expect(world.ems(['u'])).toMatchObject({ status: 0, stdout: expect.stringContaining('2.2.9 → 3') });
  },
);

test('a saved lock that is cut short is not installed', ({ world }) => {
  world.addFlake().release({});
  world.mustEms(['u', '--no-verify', '--commit']);
  const saved = world.tree('.local/state/ems/history').find((path) => path.endsWith('/1.lock'));
  for (const length of [100, 0]) {
    truncateSync(saved, length);
    for (const args of [['--commit'], ['1']])
      expectFailure(world.ems(['rollback', ...args]), 1, 'generation 1 is damaged');
  }
  expect(world.git(['status', '--porcelain'])).toBe('');
});

test('an update with thousands of changed packages is committed', ({ world }) => {
  const many = `i=0; while [ $i -lt 4300 ]; do echo "texlive-package-with-a-long-name-$i: 1 → 2"; i=$((i+1)); done`;
  spyOnNix(world.addFlake(), `if [ "$2" = diff-closures ]; then ${many}; exit; fi`);
  world.release({ sbcl: { version: '3' } });
  world.mustEms(['u', '--commit']);
  expect(world.git(['log', '-1', '--format=%B'])).toContain('name-4299 1 → 2');
});

test('a commit of the lock warns of an input that the committed flake.nix lacks', ({ world }) => {
  world.addFlake().edit('myflake/flake.nix', 'outputs =', '# A comment\noutputs =');
  world.release({});
  expect(world.ems(['u', '--commit']).stderr).not.toContain('not committed');
  world.edit('myflake/flake.nix', 'outputs =', `inputs.more.url = "git+file://${world.nixpkgs}?ref=main"; outputs =`);
  const { stderr } = world.ems(['u', '--commit']);
  expect(stderr).toMatch(/warning: .*myflake\/flake.nix .*not committed/);
  followAdvice(world, stderr, /this commit: (.*)/);
  expect(world.git(['status', '--porcelain'])).toBe('');
});
