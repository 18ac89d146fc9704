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
])('%s, --nearest takes the flake that Nix finds, and no other', ([, options], { world }) => {
  addBoth(world, 'watch: nothing\nverify: nothing', options);
  expect(world.nix(['develop', '-c', 'printenv', 'VALUE'], world.cwd)).toBe('project');
  expect(world.ems(['--nearest', ...VALUE])).toMatchObject({
    stdout: 'project\n',
    stderr: expect.not.stringMatching(/no dev shell|"watch"/),
  });
  expect(world.mustEms(['--flake', '.#default', 'x', 'printenv', 'EMS_ACTIVE_FLAKE'])).toBe(world.path('work'));
  expect(world.mustEms(['--nearest', ...VALUE], { env: { EMS_FLAKE: '~/myflake#own' } })).toBe('project');
  world.git(['init', '-q'], world.cwd);
  expectFailure(world.ems(['--nearest', ...VALUE]), 78, '--nearest finds no flake.nix');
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
  expect([world.mustEms(['mine']), world.ems(['--last-good', ...VALUE]).status, calls()]).toEqual(['own', 78, []]);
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

test('with the key, refusing trust stops the command', async ({ world }) => {
  addBoth(world, 'nearest: true');
  world.release({});
  const lock = world.read('myflake/flake.lock');
  const terminal = await openTerminal(world);
  terminal.enter('ems u; echo "status $?"');
  await terminal.sees(/Trust it\? \[y\/N\]$/);
  terminal.enter('');
  await terminal.sees('nothing was done\nstatus 78');
  expect(world.read('myflake/flake.lock')).toBe(lock);
  terminal.enter('ems x printenv VALUE');
  await terminal.sees(/Trust it\? \[y\/N\]$/);
  terminal.enter('y');
  await terminal.sees('\nproject\nready>');
});

test('ems asks which flake is meant, has no default answer, and follows each answer at once', async ({ world }) => {
  addBoth(world, '');
  const nodeStarts = spyOnNode(world);
  const terminal = await openTerminal(world);
  const ask = async () => {
    terminal.enter('printf "\\033c"; ems x printenv VALUE; echo "status $?"');
    await terminal.sees(/can run any code.*\n.*myflake\nType "project" or "own":$/);
  };
  await ask();
  terminal.enter('');
  terminal.enter('yes');
  await terminal.sees(/(Type "project" or "own":[^T]*){3}$/);
  terminal.keys('C-d');
  await terminal.sees('nothing was done\nstatus 78');
  await ask();
  terminal.keys('C-c');
  await terminal.sees(/ready>$/);
  expect(world.ems(VALUE).status).toBe(78);

  for (const answer of ['own', 'project']) {
    await ask();
    terminal.enter(answer);
    await terminal.sees(`\n${answer}\nstatus 0`);
    expect(await untilMemo(nodeStarts, () => world.mustEms(VALUE))).toBe(answer);
    world.mustEms(['trust']);
    expect(await untilMemo(nodeStarts, () => world.mustEms(VALUE))).toBe('project');
    world.mustEms(['trust', '--revoke']);
    expect(world.ems(VALUE).status).toBe(78);
  }
});

test('without a terminal, the advice for a project with no answer works, and a dry run says what would happen', ({
  world,
}) => {
  addBoth(world, '');
  world.mustEms(['mine']);
  const { stderr } = world.ems(VALUE);
  expect(stderr).toMatch(/"ems trust".\n.*before the command.\n$/);
  expect(world.mustEms([.../put (.*) before the command/.exec(stderr)[1].split(' '), ...VALUE])).toBe('own');
  expect(world.ems(['-n', ...VALUE]).stderr).toContain('a real run would ask');
  expect(world.ems(['-n', 'r']).stderr).toBe('');
  expect(world.ems(['s']).stderr).toContain(`using your own flake, ${world.flake}`);
});

test('one answer covers the file beside the flake, also after it changes', async ({ world }) => {
  addBoth(world, '');
  const file = world.write('work/.emsrc', 'commands: { test: echo first $VALUE }');
  const terminal = await openTerminal(world);
  terminal.enter('ems test');
  await terminal.sees(/"own":$/);
  terminal.enter('p');
  await terminal.sees('\nfirst project\nready>');
  world.edit(file, 'first', 'second');
  expect(world.mustEms(['--flake', '.', 'test'])).toBe('second project');
  world.write('work/src/.emsrc', '');
  expectFailure(world.ems(VALUE), 78, 'src/.emsrc is not trusted');
  world.remove('work/src/.emsrc');
  world.mustEms(['trust', '--revoke']);
  expectFailure(world.ems(['test']), 78, `${file} is not trusted`);
});

test('refusing a project file stops a command that is not your own launcher', async ({ world }) => {
  addBoth(world, 'nearest: false');
  world.mustEms(VALUE);
  world.write('work/.emsrc', 'flake: .');
  const terminal = await openTerminal(world);
  terminal.enter('ems x printenv VALUE; echo "status $?"');
  await terminal.sees(/Trust it\? \[y\/N\]$/);
  terminal.enter('n');
  await terminal.sees('nothing was done\nstatus 78');
});

test('your own shell does not reach a project, for a launch or for an update', ({ world }) => {
  addBoth(world, '', { shells: shell('default', '"project"') + shell('own', '"unwanted"') });
  expect(world.mustEms(['--flake', '.', ...VALUE])).toBe('project');
  expect(world.mustEms(['--flake', '.', 'prepare'])).toMatch(
    /^\S+#default depends on flake.lock, flake.nix, shell.nix$/,
  );
  world.release({ sbcl: { broken: true } });
  expect(world.ems(['--flake', '.', 'u']).stderr).toContain('"default" does not build with the new lock');
});

test('a project’s shell can be renamed, and each name stays cached', ({ world }) => {
  addBoth(world, '');
  world.mustEms(['trust']);
  const calls = spyOnNix(world);
  for (const [round, name] of ['default', 'lisp', 'default', 'lisp'].entries()) {
    world.setShells(shell(name, `"${name}"`), world.path('work'));
    calls();
    expect([world.mustEms(VALUE), world.mustEms(['--last-good', ...VALUE])]).toEqual([name, name]);
    expect(calls().length > 0).toBe(round < 2);
    expect(world.ems(['--flake', '.', 'sv']).status).toBe(0);
  }
});

test('a crash is refused however the project was chosen', ({ world }) => {
  addBoth(world, 'nearest: true');
  world.mustEms(['trust']);
  world.release({ sbcl: { crashes: true } });
  for (const way of [[], ['--nearest'], ['--flake', '.']]) expectFailure(world.ems([...way, 'u']), 1, 'sbcl crashes');
});

test('in a project that has only a default shell, "x" and "sv" share one cached shell', ({ world }) => {
  world.addFlake({ dir: world.cwd, shells: 'default = mkShell { packages = [ sbcl ]; };' });
  world.mustEms(['--flake', '.', 'x', 'env']);
  expect(world.ems(['--flake', '.', 'sv'])).toMatchObject({ status: 0, stderr: '' });
});

test('a project’s shell leaves your launchers in your own', ({ world }) => {
  addBoth(world, 'nearest: true', { shells: shell('ci', '"ci"') });
  world.mustEms(['mine']);
  world.write('work/.emsrc', 'shell: ci\ncommands: { test: [printenv, VALUE] }');
  world.mustEms(['trust']);
  expect([['--last-good', 'mine'], VALUE, ['mine']].map((args) => world.mustEms(args))).toEqual(['own', 'ci', 'own']);
  expect(world.ems(['mine'])).toMatchObject({ stdout: 'own\n', stderr: '' });
  expect(world.mustEms(['test'])).toBe('ci');
});

test('advice is about the project that was meant, trusted or not', ({ world }) => {
  addBoth(world, '', { shells: shell('emacs', '"project"') });
  world.mustEms(['mine']);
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

test.for(['lisp', 'default'])(
  'a new worktree starts the shell %s without an evaluation, as Nix would',
  (name, { world }) => {
    world.write('myflake/data', 'same');
    const calls = spyOnNix(world.addFlake({ shells: shell(name, 'builtins.readFile ./data') }));
    // In a flake that is not your own, the default comes first. So the record has to show if that is missing.
    world.configure('flake: ~/elsewhere');
    world.env.EMS_FLAKE = world.flake;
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
