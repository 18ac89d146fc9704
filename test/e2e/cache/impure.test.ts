import { lstatSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, SBCL, spyOnNix, test } from '../../support/fixtures.js';

const SHELLS = 'lisp = mkShell { packages = [ sbcl ]; FOO = builtins.getEnv "BAR"; };';
const launch = (world, BAR, args = []) => world.ems([...args, 'x', 'printenv', 'FOO'], { env: { BAR } });

function storedText(world) {
  const files = [...world.tree('.local/state/ems'), ...world.tree('.cache/ems')];
  return files.flatMap((path) => (lstatSync(path).isFile() ? world.read(path) : [])).join();
}

function turnPureEvalOff(world) {
  world.edit('myflake/flake.nix', 'outputs =', 'nixConfig.pure-eval = false; outputs =');
  world.write('.config/nix/nix.conf', 'accept-flake-config = true');
}

test.for([
  ['nixConfig', turnPureEvalOff],
  ['--no-pure-eval', (world) => world.configure('nixArgs: --no-pure-eval')],
  ['--option', (world) => world.configure('nixArgs: --option pure-eval false')],
  ['--impure', (world) => world.configure('nixArgs: --impure')],
])('with %s, each launch gets what nix develop gives, and names watchEnv', ([, turnOff], { world }) => {
  turnOff(world.addFlake({ shells: SHELLS }));
  const nixArgs = JSON.parse(world.mustEms(['config', 'nixArgs']));
  for (const BAR of ['first-value', 'second-value']) {
    const args = ['develop', '.#lisp', ...nixArgs, '-c', 'printenv', 'FOO'];
    const { stdout } = world.run('nix', args, { cwd: world.flake, env: { BAR } });
    expect(launch(world, BAR)).toMatchObject({ stdout, stderr: expect.stringMatching(/plain.*"watchEnv"/) });
  }
  expect(storedText(world)).not.toContain('first-value');
  expect(world.ems(['doctor']).stdout).not.toContain('is fresh');
});

function addWatched(world) {
  world.addFlake({ shells: SHELLS }).configure('flake: ~/myflake\nnixArgs: --impure\nwatchEnv: [BAR, TOKEN]');
  return world;
}

test('with watchEnv, each value of a variable has a cached shell of its own', ({ world }) => {
  const calls = spyOnNix(addWatched(world));
  expect(launch(world, 'a').stdout).toBe('a\n');
  expect(launch(world, 'b')).toMatchObject({
    stdout: 'b\n',
    stderr: expect.stringContaining('"watchEnv" lists changed'),
  });
  calls();
  for (const BAR of ['a', 'a', 'a', 'b']) expect(launch(world, BAR)).toMatchObject({ stdout: `${BAR}\n`, stderr: '' });
  expect(calls()).toEqual([]);
});

test('the value of a watched variable is not stored', ({ world }) => {
  addWatched(world).env.TOKEN = 'hunter2';
  for (const _ of [1, 2, 3]) world.mustEms(['sv']);
  expect(storedText(world)).not.toContain('hunter2');
});

test('with watchEnv, an update that breaks the shell is refused', ({ world }) => {
  addWatched(world).release({ sbcl: { broken: true } });
  expect(world.ems(['u']).stderr).toContain('does not build with the new lock');
});

test('with watchEnv, an update caches and roots the shell', ({ world }) => {
  addWatched(world).release({ sbcl: { version: '3' } });
  world.mustEms(['u']);
  world.collectGarbage();
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});

test('with watchEnv, there is a last good shell', ({ world }) => {
  addWatched(world).mustEms(['sv']);
  world.setShells('lisp = oops;');
  expect(world.ems(['--last-good', 'sv'])).toMatchObject(SBCL);
});

test('watchEnv does not make another flake cached', ({ world }) => {
  addWatched(world).addFlake({ dir: world.path('other'), shells: SHELLS });
  expect(launch(world, 'a', ['--flake', '~/other']).stderr).toContain('plain "nix develop"');
});

test('watchEnv takes only names', ({ world }) => {
  world.configure('watchEnv: [A=1]');
  expectFailure(world.ems(['s']), 78, 'must be the name of an environment variable');
});

test.for([
  ['an absolute path', (world) => `${world.flake}/data`],
  ['a path in the home directory', () => '~/myflake/data'],
  ['HOME', () => '(builtins.getEnv "HOME" + "/myflake/data")'],
])('an edit to a file that is read through %s is seen', ([name, pathIn], { world }) => {
  world.write('myflake/data', 'old');
  world.addFlake({ shells: `lisp = mkShell { FOO = builtins.readFile ${pathIn(world)}; };` });
  world.configure(`nixArgs: --impure\nwatchEnv: [${name === 'HOME' ? name : ''}]`);
  expect(world.mustEms(['prepare'])).toContain('depends on data, flake.lock');
  world.write('myflake/data', 'new');
  expect(launch(world).stdout).toBe('new\n');
});

test('with an empty watchEnv, a file that is read through PWD is a dependency', ({ world }) => {
  world.write('myflake/data', 'old');
  world.addFlake({ shells: 'lisp = mkShell { FOO = builtins.readFile (builtins.getEnv "PWD" + "/data"); };' });
  world.configure('nixArgs: --impure\nwatchEnv: []');
  world.mustEms(['prepare']);
  expect(launch(world)).toMatchObject({ stdout: 'old\n', stderr: '' });
  world.write('myflake/data', 'new');
  expect(launch(world).stdout).toBe('new\n');
});

test.for([
  ['reads', 'builtins.readFile (builtins.getEnv "PWD" + "/local/.env")', 'local/.env'],
  ['looks for', 'toString (builtins.pathExists (builtins.getEnv "PWD" + "/local/new"))', 'local/new'],
  ['lists', 'toString (builtins.attrNames (builtins.readDir (builtins.getEnv "PWD" + "/local")))', 'local/new'],
  ['copies', '"${/. + builtins.getEnv "PWD" + "/local"}"', 'local/.env'],
])(
  'a file that git ignores and that the shell %s is seen, before and after the search',
  ([, value, file], { world }) => {
    world.write('myflake/.gitignore', 'local\nbuild');
    world.write('myflake/local/.env', 'old');
    world.addFlake({ shells: `lisp = mkShell { FOO = ${value}; };` }).configure('nixArgs: --impure\nwatchEnv: []');
    const args = ['develop', '.#lisp', '--impure', '-c', 'printenv', 'FOO'];
    const underNix = () => world.run('nix', args, { cwd: world.flake, env: { PWD: world.flake } }).stdout;
    const first = launch(world).stdout;
    world.write(`myflake/${file}`, 'new');
    expect([launch(world).stdout, underNix() === first]).toEqual([underNix(), false]);

    expect(world.mustEms(['prepare'])).toMatch(/shell.nix; and on .*which git does not track: local/);
    world.write('myflake/build/output', '');
    expect(launch(world).stderr).toBe('');
    if (file.endsWith('new')) world.remove(`myflake/${file}`);
    else world.write(`myflake/${file}`, 'old');
    expect(launch(world).stdout).toBe(first);
  },
);

test('an impure shell that fetches its own repository depends on all files', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { FOO = fetchGit (builtins.getEnv "PWD"); };' });
  world.configure('nixArgs: --impure\nwatchEnv: []');
  expect(world.mustEms(['prepare'])).toContain('all files of the flake, because the dev shell fetches its own source');
});

test('a shell that its nixConfig makes impure is watched as impure', ({ world }) => {
  world.write('myflake/data', '');
  world.addFlake({
    shells: 'lisp = mkShell { FOO = if builtins.getEnv "BAR" == "" then "" else builtins.readFile ./data; };',
  });
  turnPureEvalOff(world);
  world.configure('watchEnv: [BAR]');
  const isImpure = honoursNixConfig(world);
  expect(world.mustEms(['prepare'], { env: { BAR: '1' } }).includes('depends on data')).toBe(isImpure);
});

/** Whether this Nix lets a nixConfig turn pure evaluation off. */
function honoursNixConfig(world) {
  const args = ['eval', '.#devShells', '--apply', '_: builtins.getEnv "BAR"'];
  return world.must('nix', args, { cwd: world.flake, env: { BAR: '1' } }) === '"1"';
}
