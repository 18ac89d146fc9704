import { chmodSync, lstatSync, renameSync, statSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, hasSelfSubmodules, LOCK, nixMinor, SBCL, spyOnNix, test } from '../../support/fixtures.js';

const SHOWS_VERSION = 'lisp = mkShell { packages = [ sbcl ]; VALUE = sbcl.name; };';
const value = (world, args = []) => world.ems([...args, 'x', 'printenv', 'VALUE']);

/** The lock that Nix itself would write. */
function lockByNix(world) {
  world.must('cp', ['-RL', world.flake, world.path('reference')]);
  world.nix(['flake', 'update'], world.path('reference'));
  return world.read('reference/flake.lock');
}

test('an update builds, prints what changed and writes Nix’s own lock; the next launch is warm', ({ world }) => {
  const shells = 'lisp = mkShell { packages = [ sbcl ] ++ (if pkgs ? slime then [ pkgs.slime ] else [ rlwrap ]); };';
  world.addFlake({ shells });
  const old = world.git(['rev-parse', '--short=7', 'HEAD'], world.nixpkgs);
  const rev = world.release({
    sbcl: { version: '2.4.0', needs: ['aaa'], padding: 2 ** 21 },
    aaa: { version: '1' },
    slime: { version: '2.30' },
  });
  const expected = lockByNix(world);
  chmodSync(world.path(LOCK), 0o664);

  const { status, stdout, stderr } = world.ems(['u']);
  expect(status).toBe(0);
  expect(stderr).toMatch(/building '.*sbcl-2.4.0/);
  expect(stdout.replace(/\d{4}-\d\d-\d\d/g, 'DATE').split('\n')).toEqual([
    'Inputs',
    `  nixpkgs DATE ${old} → DATE ${rev.slice(0, 7)}`,
    'Shell lisp (+2.0 MiB)',
    '  rlwrap 0.46 removed',
    '  sbcl 2.2.9 → 2.4.0 (+2.0 MiB)',
    '  slime 2.30 added',
    '  indirect packages:',
    '    aaa 1 added',
    '',
  ]);
  expect(world.read(LOCK)).toBe(expected);
  expect(statSync(world.path(LOCK)).mode & 0o777).toBe(0o664);
  expect(world.git(['status', '--porcelain', '--ignored'])).toBe('M flake.lock');
  expect(world.tree(world.env.TMPDIR).join()).not.toContain('ems-update');
  expect(world.ems(['sv'])).toMatchObject({ status: 0, stderr: '' });
});

test('with nothing new, it says so and writes nothing', ({ world }) => {
  const before = statSync(world.addFlake().path(LOCK));
  expect(world.ems(['u'])).toMatchObject({ status: 0, stdout: 'flake.lock is up to date\n' });
  expect(statSync(world.path(LOCK))).toMatchObject({ ino: before.ino, ctimeMs: before.ctimeMs });
  expect(JSON.parse(world.ems(['history', '--json']).stdout).generations).toEqual([]);
});

test('named inputs, with follows and an input that is no flake', ({ world }) => {
  world.addNixpkgs().write('data/file', 'old');
  world.write('tool/flake.nix', `{ inputs.nixpkgs.url = "git+file://${world.nixpkgs}?ref=main"; outputs = _: { }; }`);
  for (const name of ['data', 'tool']) world.commit(world.path(name));
  const inputs = `inputs.data = { url = "git+file://${world.path('data')}?ref=main"; flake = false; };
    inputs.tool = { url = "git+file://${world.path('tool')}?ref=main"; inputs.nixpkgs.follows = "nixpkgs"; };`;
  world.addFlake({
    inputs,
    shells: 'lisp = mkShell { VALUE = builtins.readFile "${inputs.data}/file" + sbcl.name; };',
  });
  world.write('data/file', 'new');
  const rev = world.commit(world.path('data'));
  world.release({ sbcl: { version: '3' } });

  expectFailure(world.ems(['u', 'nixpgks']), 64, 'Did you mean "nixpkgs"? Its inputs are: data, nixpkgs, tool.');
  expect(JSON.parse(world.ems(['u', 'data', '--json']).stdout)).toMatchObject({
    status: 'updated',
    generation: 2,
    inputs: [{ name: 'data', to: { rev } }],
    shells: [{ name: 'lisp', status: 'changed', packages: [] }],
  });
  expect(value(world).stdout).toBe('newsbcl-2.2.9\n');
  expect(JSON.parse(world.ems(['u', '--json']).stdout).inputs).toMatchObject([{ name: 'nixpkgs' }]);

  world.edit(
    'myflake/flake.nix',
    'outputs =',
    `inputs.more = { url = "git+file://${world.path('data')}?ref=main"; flake = false; }; outputs =`,
  );
  expect(world.ems(['u', 'more']).stdout).toMatch(/more added, .*\nShell lisp: unchanged/);
});

test('every shell in use is built, and one that the flake lacks is skipped', ({ world }) => {
  world
    .addFlake({ shells: 'web = mkShell { packages = [ zsh ]; }; unused = oops;' })
    .release({ zsh: { version: '6' } });
  world.configure('commands: { a: { run: x, shell: web }, b: { run: x, shell: unused, flake: ~/blog } }');
  const result = world.ems(['u']);
  expect(result).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/Shell lisp: skipped.*\nShell web.*\n {2}zsh 5.9 → 6/),
  });
  expect(result.stderr).not.toContain('error');
});

test('--preview writes nothing in the flake and keeps nothing', ({ world }) => {
  world.addFlake().release({ sbcl: { version: '2.4.0' } });
  expect(JSON.parse(world.ems(['u', '--preview', '--json']).stdout)).toMatchObject({
    status: 'preview',
    shells: [{ packages: [{ name: 'sbcl', from: ['2.2.9'], to: ['2.4.0'], own: true }] }],
  });
  expect(world.git(['status', '--porcelain', '--ignored'])).toBe('');
  expect(world.tree('.local/state/ems/history')).toEqual([]);
  world.collectGarbage();
  expect(world.tree(world.env.NIX_STORE_DIR).join()).not.toContain('sbcl-2.4.0');
});

test('words after -- go to Nix', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  world.release({ sbcl: { version: '3' } });
  world.mustEms(['u', '--preview', '--', '--max-jobs', '3']);
  const main = calls().filter((call) => /^(flake update|print-dev-env)/.test(call));
  expect(main).toEqual(Array(3).fill(expect.stringContaining('--max-jobs 3')));
});

const LAYOUTS = {
  'no git': (world) => world.addFlake({ shells: SHOWS_VERSION, repository: null }),
  'no lock': (world) => world.addFlake({ shells: SHOWS_VERSION, lock: false }),
  'a subdirectory': (world) => {
    world.env.EMS_FLAKE = world.path('dots/nix');
    world.addFlake({ shells: SHOWS_VERSION, dir: world.path('dots/nix'), repository: world.path('dots') });
  },
  'a worktree': (world) => {
    world.env.EMS_FLAKE = world.path('tree');
    world.addFlake({ shells: SHOWS_VERSION }).git(['worktree', 'add', '-q', '--detach', world.path('tree')]);
  },
  'a submodule': (world) => {
    world.write('module/file', 'sbcl-');
    world.commit(world.path('module'));
    world.addFlake({ shells: SHOWS_VERSION });
    world.git(['-c', 'protocol.file.allow=always', 'submodule', 'add', '-q', world.path('module'), 'module']);
    if (hasSelfSubmodules(world)) {
      world.edit('myflake/flake.nix', 'outputs =', 'inputs.self.submodules = true; outputs =');
      world.setShells(
        'lisp = mkShell { VALUE = builtins.replaceStrings [ (builtins.readFile ./module/file) ] [ "sbcl-" ] sbcl.name; };',
      );
    }
    world.commit();
  },
  'a shallow clone': (world) => {
    world.env.EMS_FLAKE = world.path('clone');
    world
      .addFlake({ shells: SHOWS_VERSION })
      .git(['clone', '-q', '--depth=1', `file://${world.flake}`, world.path('clone')]);
  },
  'uncommitted edits and an odd path': (world) => {
    // Nix 2.8 cannot use a repository with such a name at all.
    world.env.EMS_FLAKE = world.path(nixMinor(world) > 8 ? 'é #? flake' : 'plain');
    world.addFlake().setShells(SHOWS_VERSION);
    renameSync(world.flake, world.env.EMS_FLAKE);
  },
};

test.for(Object.keys(LAYOUTS))('a flake with %s is updated', (layout, { world }) => {
  LAYOUTS[layout](world);
  world.release({ sbcl: { version: '3' } });
  expect(world.ems(['u'])).toMatchObject({ status: 0, stdout: expect.stringContaining('Shell lisp') });
  world.release({ sbcl: { version: '4' } });
  expect(value(world)).toMatchObject({ stdout: 'sbcl-3\n', stderr: '' });
});

test('a flake with no inputs is up to date', ({ world }) => {
  world.write('myflake/flake.nix', '{ outputs = _: { }; }');
  expect(world.ems(['u'])).toMatchObject({ status: 0, stdout: 'flake.lock is up to date\n' });
  expectFailure(world.ems(['u', 'nixpkgs']), 64, 'It has no inputs');
});

test('a linked lock stays a link, and its target changes only when verified', ({ world }) => {
  const old = world.addFlake().read(LOCK);
  renameSync(world.path(LOCK), world.path('myflake/real.lock'));
  world.link('real.lock', LOCK);
  world.commit();
  world.release({ sbcl: { version: '3' } });
  world.mustEms(['u', '--preview']);
  expect(world.read(LOCK)).toBe(old);
  const expected = lockByNix(world);
  expect(world.ems(['u']).status).toBe(0);
  expect(lstatSync(world.path(LOCK)).isSymbolicLink()).toBe(true);
  expect(world.read('myflake/real.lock')).toBe(expected);
});

test.for(['git', 'no git'])(
  'with %s, a shell that depends on the flake’s own source is verified as it will be',
  (layout, { world }) => {
    world.write('myflake/é dir/script', '', 0o755);
    for (const [target, name] of [
      ['é dir', 'to-dir'],
      ['nowhere', 'dangling'],
      [world.cwd, 'outside'],
    ])
      world.link(target, `myflake/${name}`);
    world.addFlake({
      repository: layout === 'git' ? world.flake : null,
      shells: 'lisp = mkShell { VALUE = "${self} ${self.rev or "dirty"} ${builtins.readFile ./flake.lock}"; };',
    });
    world.configure('cache: false');
    const rev = world.release({});
    expect(world.ems(['u']).stderr).toContain('flake.lock is updated');
    expect(value(world)).toMatchObject({
      stdout: expect.stringContaining(rev),
      stderr: expect.not.stringContaining('building'),
    });
  },
);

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

test('the user’s git settings and a TMPDIR that is gone are no obstacle', ({ world }) => {
  world
    .addFlake({ dir: world.path('origin') })
    .git(['clone', '-q', '--depth=1', `file://${world.path('origin')}`, world.flake], world.home);
  for (const dir of [world.flake, world.nixpkgs]) world.git(['config', 'core.splitIndex', 'false'], dir);
  world.release({ sbcl: { version: '3' } });
  const settings =
    '[core]\nsplitIndex = true\n[clone]\nrejectShallow = true\n[commit]\ngpgSign = true\n[init]\ndefaultRefFormat = reftable\n';
  world.write('.gitconfig', world.read('.gitconfig') + settings);
  world.env.TMPDIR = `${world.root}/gone`;
  expect(world.ems(['u', '--log-file', 'log'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('sbcl 2.2.9 → 3'),
  });
  expect(world.ems(['prepare']).stdout).toContain('depends on flake.lock, flake.nix, shell.nix');

  expect(world.ems(['init', '~/new'], { env: { GIT_DEFAULT_HASH: 'sha256' } }).status).toBe(0);
  world.edit('new/flake.nix', 'github:NixOS/nixpkgs/nixpkgs-unstable', `git+file://${world.nixpkgs}?ref=main`);
  expect(world.ems(['--flake', '~/new', 'sv'])).toMatchObject(SBCL);
});

test('a flake with no shell is updated, and told that nothing was verified', ({ world }) => {
  world.addFlake({ shells: '# none' }).release({});
  expect(world.ems(['u'])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/nothing was verified.*\n.*is updated.*\n$/),
  });
});
