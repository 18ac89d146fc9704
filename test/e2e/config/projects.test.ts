// The nearest flake, worktrees, and the trust that both need.
import { createHash } from 'node:crypto';
import { expect } from 'vitest';
import { keyOf } from '../../../src/system/paths.ts';
import { expectFailure, goOffline, spyOnNix, spyOnNode, test, untilMemo } from '../../support/fixtures.js';
import { codeBlocks, page } from '../../support/manual.js';
import { openTerminal } from '../../support/terminal.js';

const shell = (name, value) => `${name} = mkShell { packages = [ sbcl ]; VALUE = ${value}; };`;
const VALUE = ['x', 'printenv', 'VALUE'];
const LAUNCHERS = 'commands: { mine: [printenv, VALUE], near: { run: [printenv, VALUE], nearest: true } }';

/** The user stands in a subdirectory of a project. */
function addBoth(world, config, options = {}) {
  world.addFlake({ shells: shell('own', '"own"') }).configure(`shell: own\n${LAUNCHERS}\n${config}`);
  world.write('work/src/main.c', '');
  world.addFlake({ dir: world.cwd, shells: shell('default', '"project"'), ...options });
  world.cwd = world.path('work/src');
}

function addWorktree(world, name, from = world.flake) {
  world.git(['worktree', 'add', '-q', '--detach', world.path(name)], from);
  return world.path(name);
}

test.for([
  ['in git', {}],
  ['without git', { repository: null }],
])('%s, --nearest takes the flake that Nix finds, or else the configured one', ([, options], { world }) => {
  addBoth(world, 'watch: nothing\nverify: nothing', options);
  expect(world.nix(['develop', '-c', 'printenv', 'VALUE'], world.cwd)).toBe('project');
  expect(world.ems(['--nearest', ...VALUE])).toMatchObject({
    stdout: 'project\n',
    stderr: expect.not.stringMatching(/no dev shell|"watch"/),
  });
  expect(world.mustEms(['--flake', '.#default', 'x', 'printenv', 'EMS_ACTIVE_FLAKE'])).toBe(world.path('work'));
  expect([world.mustEms(['--nearest', 'mine']), world.mustEms(VALUE)]).toEqual(['project', 'own']);
  expect(world.mustEms(['--nearest', ...VALUE], { cwd: world.home })).toBe('own');
  expect(world.mustEms(['--nearest', ...VALUE], { env: { EMS_FLAKE: '~/myflake#own' } })).toBe('project');
  expect(world.mustEms(['-n', 'r', '--nearest'])).toMatch(/myflake && .* emacs --nearest$/);
  world.git(['init', '-q'], world.cwd);
  expect(world.mustEms(['--nearest', ...VALUE])).toBe('own');
});

test('with the key, a project is evaluated only after "ems trust", and launchers keep their flake', ({ world }) => {
  addBoth(world, 'nearest: true');
  const calls = spyOnNix(world);
  world.mustEms(['mine']);
  calls();
  for (const args of [
    VALUE,
    ['near'],
    ['u'],
    ['s'],
    ['verify'],
    ['prepare'],
    ['history'],
    ['rollback'],
    ['clean'],
    ['env'],
  ]) {
    expectFailure(world.ems(args), 78, `the flake in ${world.path('work')} is not trusted`, 'ems trust');
  }
  expect(world.ems(['-nv', ...VALUE])).toMatchObject({
    stdout: expect.stringContaining('/work &&'),
    stderr: expect.stringContaining('untrusted'),
  });
  expect([world.mustEms(['mine']), world.mustEms(['--last-good', ...VALUE]), calls()]).toEqual(['own', 'own', []]);
  expect(world.ems(['doctor']).stdout).toMatch(/failure +trust +the flake in .*work is not trusted/);

  world.mustEms(['trust']);
  expect([VALUE, ['near'], ['mine']].map((args) => world.mustEms(args))).toEqual(['project', 'project', 'own']);
  expect(world.mustEms(VALUE, { env: { EMS_FLAKE: world.flake } })).toBe('own');
  expect(world.mustEms(VALUE, { cwd: addWorktree(world, 'tree', world.cwd) })).toBe('project');
  expect(world.mustEms(VALUE, { cwd: world.flake })).toBe('own');
  world.release({});
  expect(world.ems(['u']).stderr).toMatch(/^ems: updating the flake in \S+work\n/);
  world.mustEms(['trust', '--revoke']);
  expect(world.ems(VALUE, { cwd: world.path('tree') }).status).toBe(78);
});

test('on a terminal, ems asks about the flake, and "No" goes on with the configured one', async ({ world }) => {
  addBoth(world, 'nearest: true');
  const terminal = await openTerminal(world);
  for (const [answer, value] of [
    ['n', 'own'],
    ['y', 'project'],
  ]) {
    terminal.enter('ems x printenv VALUE');
    await terminal.sees(/Trust it\? \[y\/N\]$/);
    terminal.enter(answer);
    await terminal.sees(new RegExp(`\n${value}\nready>`));
  }
});

test('your own shell is only a preference in a project, for a launch and for an update', ({ world }) => {
  addBoth(world, '');
  expect(world.mustEms(['--flake', '.', ...VALUE])).toBe('project');
  expect(world.mustEms(['--flake', '.', 'prepare'])).toContain('#default depends on flake.lock, flake.nix, shell.nix');
  world.release({ sbcl: { broken: true } });
  expect(world.ems(['--flake', '.', 'u']).stderr).toContain('"default" does not build with the new lock');
  world.setShells(shell('default', '"project"') + shell('own', '"preferred"'), world.path('work'));
  expect([['--flake', '.'], ['--nearest']].map((way) => world.mustEms([...way, ...VALUE]))).toEqual([
    'preferred',
    'project',
  ]);
});

test('a crash is refused however the project was chosen', ({ world }) => {
  addBoth(world, 'nearest: true');
  world.mustEms(['trust']);
  world.release({ sbcl: { crashes: true } });
  for (const way of [[], ['--nearest'], ['--flake', '.']]) expectFailure(world.ems([...way, 'u']), 1, 'sbcl crashes');
});

test('a project’s shell leaves your launchers in your own, and its launcher says where it runs', ({ world }) => {
  addBoth(world, 'nearest: true', { shells: shell('ci', '"ci"') });
  world.mustEms(['mine']);
  world.write('work/.emsrc', 'shell: ci\ncommands: { test: [printenv, VALUE] }');
  world.mustEms(['trust']);
  expect([['--last-good', 'mine'], VALUE, ['mine']].map((args) => world.mustEms(args))).toEqual(['own', 'ci', 'own']);
  expect(world.ems(['mine'])).toMatchObject({ stdout: 'own\n', stderr: '' });
  expect(world.ems(['test'])).toMatchObject({
    stdout: 'own\n',
    stderr: expect.stringMatching(/^ems: "test" uses .*"nearest: true".*\n$/),
  });
  world.edit('work/.emsrc', '[printenv, VALUE]', '{ run: [printenv, VALUE], nearest: true }');
  world.mustEms(['trust']);
  expect(world.ems(['test'])).toMatchObject({ stdout: 'ci\n', stderr: expect.not.stringContaining('nearest') });
});

test('advice is about the project that was meant, trusted or not', ({ world }) => {
  addBoth(world, '', { shells: shell('emacs', '"project"') });
  world.mustEms(VALUE);
  world.configure('shell: own\nnearest: true');
  expect(world.ems(VALUE).stderr).toMatch(/not trusted\n.*"ems trust".\n$/);
  world.mustEms(['trust']);
  const { stderr } = world.ems(VALUE);
  expect(stderr).not.toMatch(/lisp|last-good/);
  expect(world.mustEms([.../put (.*) before the command/.exec(stderr)[1].split(' '), ...VALUE])).toBe('project');
});

test('a worktree inside the main checkout does not use the project file of that one', ({ world }) => {
  addBoth(world, '');
  const tree = addWorktree(world, 'work/.worktrees/old', world.cwd);
  world.write('work/.emsrc', 'commands: { where: { run: pwd, nearest: true, dir: . } }');
  world.mustEms(['trust']);
  expectFailure(world.ems(['where'], { cwd: tree }), 64, 'unknown command');
  world.write(`${tree}/.emsrc`, world.read('work/.emsrc'));
  expect(world.mustEms(['where'], { cwd: `${tree}/src` })).toBe(tree);
});

test('in a monorepo that is set up as the manual says, "run" keeps your own flake', ({ world }) => {
  const [project, own] = codeBlocks(page('configuration.md').split('### A flake in a subdirectory')[1]);
  world.addFlake().configure(own);
  world.addFlake({ dir: world.path('work/nix'), repository: world.cwd }).write('work/.emsrc', project);
  world.mustEms(['trust']);
  expect(world.mustEms(['x', 'printenv', 'EMS_ACTIVE_FLAKE'])).toBe(world.path('work/nix'));
  expect(world.mustEms(['r', '--batch', '--eval', '(princ (getenv "EMS_ACTIVE_FLAKE"))'])).toBe(world.flake);
});

test('the memo notices a flake.nix that comes or goes on the way up', async ({ world }) => {
  addBoth(world, '');
  const nodeStarts = spyOnNode(world);
  const launch = () => world.mustEms(['--nearest', ...VALUE]);
  expect(await untilMemo(nodeStarts, launch)).toBe('project');
  world.addFlake({ dir: world.cwd, repository: world.path('work'), shells: shell('default', '"inner"') });
  expect(await untilMemo(nodeStarts, launch)).toBe('inner');
  world.remove('work/src/flake.nix');
  expect(launch()).toBe('project');
});

test('without the key, a command that goes to another flake says so', async ({ world }) => {
  addBoth(world, '');
  const said = /using \S+myflake, not the flake that you are in; .*--nearest/g;
  for (const command of ['u', 'verify', 'rollback', 'clean']) expect(world.ems([command]).stderr).toMatch(said);
  expect(world.ems(['--flake', '~/myflake', 'clean']).stderr).not.toContain('--nearest');
  expect((await untilMemo(spyOnNode(world), () => world.ems(VALUE))).stderr).toBe('');
  const terminal = await openTerminal(world);
  terminal.enter('ems x printenv VALUE; ems x printenv VALUE; echo "status $?"');
  await terminal.sees('status 0');
  expect(terminal.screen().match(said)).toHaveLength(1);
});

test.for(['lisp', 'default'])(
  'a new worktree starts the shell %s without an evaluation, as Nix would',
  (name, { world }) => {
    world.write('myflake/data', 'same');
    const calls = spyOnNix(world.addFlake({ shells: shell(name, 'builtins.readFile ./data') }));
    world.mustEms(['prepare']);
    const tree = addWorktree(world, 'tree');
    world.write('tree/notes', '');
    world.commit(tree);
    calls();
    const words = ['printenv', 'VALUE', 'out'];
    const launch = () => world.ems(['--flake', tree, 'x', ...words]);
    expect(launch().stdout.trim()).toBe(world.nix(['develop', `.#${name}`, '-c', ...words], tree));
    expect(
      calls().filter((call) => !/^(print-dev-env|build --out-link \S+) \/\S+-/.test(call) || call.includes('#')),
    ).toEqual([]);

    world.mustEms(['clean']);
    world.write('tree/data', 'other');
    expect(launch().stdout).toMatch(/^other\n/);
    world.write('tree/data', 'same');
    goOffline(world);
    expect(launch()).toMatchObject({ stdout: `same\n${tree}/outputs/out\n`, stderr: '' });
  },
);

test.for([
  ['a dependency differs', 'builtins.readFile ./data', (world) => world.write('tree/data', 'other')],
  ['all files count', 'self.rev', () => {}],
  // Nix then takes the file from the commit or from the disk, depending on whether the tree is dirty.
  [
    'git assumes a dependency unchanged',
    'builtins.readFile ./data',
    (world) => world.git(['update-index', '--assume-unchanged', 'data'], world.path('tree')),
  ],
  ['a setting differs', '1', (world) => (world.env.NIX_CONFIG = 'cores = 1')],
])('a new worktree is evaluated if %s', ([, value, change], { world }) => {
  world.write('myflake/data', '');
  world.addFlake({ shells: shell('lisp', value) }).mustEms(['prepare']);
  const tree = addWorktree(world, 'tree');
  change(world);
  expect(world.ems(['--flake', tree, 'sv']).stderr).toContain('asking Nix');
});

test('trust remembers each content, covers worktrees that the repository lists, and is revoked whole', ({ world }) => {
  const isTrusted = (cwd) => JSON.parse(world.mustEms(['config', '--json'], { cwd })).files[0].trusted;
  const file = world.write('work/.emsrc', 'shell: a');
  world.commit(world.cwd);
  const sha256 = createHash('sha256').update('shell: a').digest('hex');
  world.write(`.local/state/ems/trust/${keyOf(file)}.json`, JSON.stringify({ version: 1, path: file, sha256 }));
  const tree = addWorktree(world, 'tree', world.cwd);
  expect(isTrusted(tree)).toBe(true);
  world.write('tree/.emsrc', 'shell: b');
  expect(isTrusted(tree)).toBe(false);
  world.mustEms(['trust'], { cwd: tree });
  for (const content of ['shell: b', 'shell: a']) expect(isTrusted(world.write(file, content) && world.cwd)).toBe(true);

  for (const [name, claim] of [
    ['copied', () => world.write('copied/.git', world.read('tree/.git'))],
    ['linked', () => world.link(world.path('work/.git'), 'linked/.git')],
  ]) {
    claim(world.write(`${name}/.emsrc`, 'shell: a'));
    expect(isTrusted(world.path(name))).toBe(false);
  }
  world.mustEms(['trust', '--revoke'], { cwd: tree });
  expect([tree, world.cwd].map(isTrusted)).toEqual([false, false]);
});

test('a launcher starts in its dir, relative to the file that holds it', ({ world }) => {
  world.addFlake().write('work/src/deep/file', '');
  world.write('work/.emsrc', 'commands: { where: { run: pwd -P, dir: src }, lost: { run: pwd, dir: none } }');
  world.mustEms(['trust']);
  const cwd = world.path('work/src/deep');
  for (const flags of [[], ['--here'], ['--no-cache']])
    expect(world.mustEms([...flags, 'where'], { cwd })).toBe(world.path('work/src'));
  expectFailure(world.ems(['lost']), 78, 'none, which is not a directory', 'commands.lost.dir');
});

test('"ems config" says so if your shell is only a preference in that flake', ({ world }) => {
  world.addFlake().configure('shell: web');
  world.addFlake({ dir: world.cwd, shells: 'default = mkShell { };' });
  expect(world.mustEms(['config'])).not.toContain('the first of these');
  expect(world.mustEms(['--flake', '.', 'config'])).toContain(
    'The dev shell is the first of these that the flake has: web, lisp, default.',
  );
});
