// What only real Nix can show. test/cache/freshness.test.ts has every change to the files, in every layout.
import { utimesSync } from 'node:fs';
import { expect } from 'vitest';
import { eventually, hasSelfSubmodules, spyOnNix, spyOnNode, test, untilMemo } from '../../support/fixtures.js';

const SHELLS = `lisp = mkShell {
  VALUE = builtins.readFile ./value.txt + toString (builtins.attrNames (builtins.readDir ./parts));
  REV = self.rev or "dirty";
};
other = mkShell { VALUE = "other"; };`;

function addFlake(world, options = {}) {
  const dir = options.dir ?? world.flake;
  world.write(`${dir}/value.txt`, 'one');
  world.write(`${dir}/parts/a`, '');
  utimesSync(`${dir}/value.txt`, 1e9, 1e9);
  world.addFlake({ shells: SHELLS, ...options }).env.EMS_FLAKE = dir;
  return dir;
}

const launch = (world, name = 'VALUE', options = {}) => world.ems(['x', 'printenv', name], options);

/** Launches until the check is on its quickest path, which is where a change could slip through. */
async function settle(world) {
  await eventually(() => expect(world.ems(['-d', 'cache', 'x', 'env']).stderr).toContain('no file has been touched'));
}

async function expectAfter(world, change, value, reason = 'asking Nix') {
  await settle(world);
  change();
  expect(launch(world)).toMatchObject({ stdout: `${value}\n`, stderr: expect.stringContaining(reason) });
}

function editInDisguise(world, file, content) {
  world.write(file, content);
  utimesSync(file, 1e9, 1e9);
}

test('a memo of a large repository sees an edit', async ({ world }) => {
  for (let index = 0; index < 1000; index++) world.write(`myflake/bulk/${index}`, '');
  addFlake(world);
  await untilMemo(spyOnNode(world), () => launch(world));
  editInDisguise(world, `${world.flake}/value.txt`, 'two');
  expect(launch(world).stdout).toBe('twoa\n');
});

test('after "git init" in the flake, the shell no longer sees an untracked file', async ({ world }) => {
  const shells = 'lisp = mkShell { VALUE = builtins.toJSON (builtins.pathExists ./local.nix); };';
  world.write('myflake/local.nix', '');
  addFlake(world, { shells, repository: null });
  world.mustEms(['prepare']);
  await untilMemo(spyOnNode(world), () => launch(world));
  world.git(['init', '-q']);
  world.git(['add', 'flake.nix', 'flake.lock', 'shell.nix']);
  expect([world.nix(['develop', '.#lisp', '-c', 'printenv', 'VALUE']), launch(world).stdout]).toEqual([
    'false',
    'false\n',
  ]);
});

test('a change in a submodule is seen', async ({ world }) => {
  addFlake(world);
  world.write('module/file', 'old');
  world.commit(world.path('module'));
  world.git(['-c', 'protocol.file.allow=always', 'submodule', 'add', '-q', world.path('module'), 'module']);
  // Only a newer Nix lets a flake ask for its submodules.
  const reads = hasSelfSubmodules(world);
  if (reads) world.edit('myflake/flake.nix', 'outputs =', 'inputs.self.submodules = true; outputs =');
  if (reads) world.setShells('lisp = mkShell { VALUE = builtins.readFile ./module/file; };');
  world.commit();
  // Nix reads a submodule's working tree only if the repository around it is dirty too.
  world.write('myflake/parts/a', 'dirty');
  await expectAfter(
    world,
    () => world.write('myflake/module/file', 'new'),
    reads ? 'new' : 'onea',
    'module/file changed',
  );
});

test('an edit that git, and so Nix, notices only later is seen then', async ({ world }) => {
  addFlake(world);
  world.git(['update-index', '--assume-unchanged', 'value.txt']);
  world.write('myflake/value.txt', 'hidden');
  await expectAfter(world, () => world.git(['update-index', '--no-assume-unchanged', 'value.txt']), 'hiddena');
});

test('an edit while Nix evaluates is seen', ({ world }) => {
  addFlake(world);
  spyOnNix(world, 'if [ $1 = print-dev-env ] && [ -e ~/edit ]; then "$real" "$@"; printf + >>value.txt; exit; fi');
  world.write('edit', '');
  launch(world);
  world.remove('edit');
  expect(launch(world).stdout).toBe(`${world.read('myflake/value.txt')}a\n`);
  expect(world.read('myflake/value.txt')).toBe('one+');
});

test('an edit that is made and undone while Nix evaluates is seen', ({ world }) => {
  addFlake(world);
  spyOnNix(
    world,
    'if [ $1 = print-dev-env ] && rm ~/edit 2>/dev/null; then echo x >value.txt; "$real" "$@"; printf one >value.txt; exit; fi',
  );
  world.write('edit', '');
  // The first launch gets what plain Nix would have read.
  expect([launch(world).stdout, launch(world).stdout]).toEqual(['x\na\n', 'onea\n']);
});

test('the lock that Nix writes at the first launch costs no second wait', ({ world }) => {
  addFlake(world, { lock: false });
  launch(world);
  expect(launch(world)).toMatchObject({ stdout: 'onea\n', stderr: '' });
});

test('the shell’s name, nixArgs, and another Nix, store or nix.conf are seen', async ({ world }) => {
  addFlake(world);
  await expectAfter(world, () => (world.env.EMS_SHELL = 'other'), 'other');
  await expectAfter(world, () => world.configure('nixArgs: --no-warn-dirty'), 'other', 'nixArgs changed');
  await expectAfter(world, () => spyOnNix(world), 'other', 'the Nix program changed');
  await expectAfter(world, () => world.write('.config/nix/nix.conf', 'cores = 1'), 'other', "Nix's settings changed");
  const store = {
    NIX_STORE_DIR: `${world.root}/second/store`,
    NIX_STATE_DIR: `${world.root}/second/state`,
    XDG_CACHE_HOME: world.path('.cache'),
  };
  // Nix's own cache knows only one store.
  await expectAfter(
    world,
    () => [world.remove('.cache/nix'), Object.assign(world.env, store)],
    'other',
    'the Nix store changed',
  );
  expect(launch(world, 'NIX_GCROOT').stdout).toContain('/second/store/');
});

test('with --impure or --override-input, Nix evaluates each time and nothing is stored', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { VALUE = builtins.getEnv "GIVEN" + sbcl.name; };' });
  world.configure('nixArgs: --impure');
  for (const GIVEN of ['a', 'b'])
    expect(launch(world, 'VALUE', { env: { GIVEN } }).stdout).toBe(`${GIVEN}sbcl-2.2.9\n`);
  world.configure(`nixArgs: [--override-input, nixpkgs, "path:${world.nixpkgs}"]`);
  for (const version of ['3', '4']) {
    world.release({ sbcl: { version } });
    expect(launch(world).stdout).toBe(`sbcl-${version}\n`);
  }
  expect(world.exists('.local/state/ems/flakes')).toBe(false);
});

test('an input that the lock does not pin is looked up each time', ({ world }) => {
  world.write('data/file', '');
  world.commit(world.path('data'));
  world.write('data/file', 'dirty');
  const inputs = `inputs.data = { url = "git+file://${world.path('data')}"; flake = false; };`;
  world.addFlake({
    lock: false,
    inputs,
    shells: 'lisp = mkShell { VALUE = builtins.readFile "${inputs.data}/file"; };',
  });
  world.configure('nixArgs: --no-write-lock-file');
  expect(launch(world).stdout).toBe('dirty\n');
  world.write('data/file', 'dirtier');
  expect(launch(world)).toMatchObject({
    stdout: 'dirtier\n',
    stderr: expect.stringContaining('does not pin every input'),
  });
});

test('a watch with a typo hides nothing, and gets a warning', async ({ world }) => {
  addFlake(world);
  world.configure('watch: shel.nix');
  await expectAfter(world, () => world.write('myflake/value.txt', 'two'), 'twoa', 'shel.nix, which does not exist');
});
