import { appendFileSync, chownSync, renameSync, rmSync, truncateSync, utimesSync } from 'node:fs';
import fc from 'fast-check';
import { expect } from 'vitest';
import { eventually, SBCL, spyOnNode, test, untilMemo } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';

const MEMOS = '.cache/ems/memos';

test('a repeated launch starts no Node, whatever the program’s arguments', async ({ world }) => {
  const nodeStarts = spyOnNode(world.addFlake());
  world.configure('commands: { say: [sh, -c, \'echo "$PWD:$*"\', sh] }');
  const say = (...args) => world.ems(['say', ...args]).stdout.replace(world.cwd, '');
  await untilMemo(nodeStarts, () => say('one'));
  await untilMemo(nodeStarts, () => say('-x=1'));
  expect([say('two', '-v'), say(''), say('-x=2', 'more')]).toEqual([':two -v\n', ':\n', ':-x=2 more\n']);
  expect(nodeStarts()).toBe(0);
  // These are not the same call.
  expect(say()).toBe(':\n');
  expect(world.mustEms(['-n', 'say'])).toMatch(/^cd /);
  expect(say('--', '-n')).toBe(':-- -n\n');
  expect(nodeStarts()).toBe(3);
});

test('a flake with only a default shell launches from a memo too, until it gets a lisp shell', async ({ world }) => {
  const nodeStarts = spyOnNode(world.addFlake({ shells: 'default = mkShell { };' }));
  const launch = () => world.mustEms(['x', 'printenv', 'EMS_ACTIVE']);
  await untilMemo(nodeStarts, launch);
  expect([launch(), launch(), nodeStarts()]).toEqual(['default', 'default', 0]);
  world.setShells('default = mkShell { }; lisp = mkShell { };');
  expect(launch()).toBe('lisp');
});

test('users’ text in a memo stays text', async ({ world }) => {
  const text = '$(touch ~/ran) `touch ~/ran` \'"\\ * é\nexec 0';
  const cwd = world.write(`${text.replace('\n', ' ').replaceAll('/', '-')}/file`, '').replace(/\/file$/, '');
  const nodeStarts = spyOnNode(world.addFlake());
  world.write('.emsrc.json', JSON.stringify({ commands: { say: ['sh', '-c', 'printf %s "$PWD$0"', text] } }));
  const result = await untilMemo(nodeStarts, () =>
    world.ems(['say'], { cwd, env: { EMS_SHELL: '', XDG_CONFIG_DIRS: '/$(touch ~/ran)' } }),
  );
  expect(result).toMatchObject({ stdout: cwd + text, stderr: '' });
  expect(world.exists('ran')).toBe(false);
});

test.for([
  ['cut short', (path) => [truncateSync(path, 200), utimesSync(path, 0, 0)]],
  ['edited', (path, world) => world.edit(path, 'argument --version', 'argument --help')],
  ['overwritten', (path, world) => [world.write(path, 'touch ~/ran\n\0'), utimesSync(path, 0, 0)]],
])('a memo that was %s is made again', async ([, damage], { world }) => {
  const nodeStarts = spyOnNode(world.addFlake());
  await untilMemo(nodeStarts, () => world.ems(['sv']));
  for (const path of world.tree(MEMOS)) damage(path, world);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(nodeStarts()).toBe(1);
  await untilMemo(nodeStarts, () => world.ems(['sv']));
});

test.runIf(process.getuid() === 0)('a memo of another user is not replayed', async ({ world }) => {
  const nodeStarts = spyOnNode(world.addFlake());
  await untilMemo(nodeStarts, () => world.mustEms(['sv']));
  for (const path of world.tree(MEMOS)) chownSync(path, 1, 1);
  world.mustEms(['sv']);
  expect(nodeStarts()).toBe(1);
});

test('a memo does not come true again when what a first launch has made is removed', async ({ world }) => {
  await untilMemo(spyOnNode(world.addFlake()), () => world.ems(['sv']));
  for (const _ of ['first launch', 'again']) {
    world.remove('.local');
    expect(world.ems(['sv'])).toMatchObject(SBCL);
  }
});

test('a memo is not for a removed directory whose name another one has taken', async ({ world }) => {
  const launch = (before) => world.run('bash', ['--norc', '-c', `${before}; ems x touch ran`]);
  await untilMemo(spyOnNode(world.addFlake()), () => launch(':'));
  expect(launch('rm -r "$PWD"; mkdir "$PWD"').stderr).toContain('the working directory no longer exists');
  expect(world.exists('work/ran')).toBe(false);
});

test('a change to ems itself outdates a memo, and clean drops them', async ({ world }) => {
  const nodeStarts = spyOnNode(world.addFlake());
  for (const file of ['dist/main.cjs', 'bin/ems']) {
    await untilMemo(nodeStarts, () => world.ems(['sv']));
    appendFileSync(`${world.root}/ems/${file}`, '\n');
    world.mustEms(['sv']);
    expect(nodeStarts()).toBe(1);
  }
  world.mustEms(['clean']);
  expect(world.exists(MEMOS)).toBe(false);
});

test('a script config, -v and --refresh leave no memo', async ({ world }) => {
  const nodeStarts = spyOnNode(world.addFlake());
  world.write('script.cjs', 'exports.shell = "lisp"');
  await untilMemo(nodeStarts, () => world.ems(['sv']));
  world.remove(MEMOS);
  for (const args of [['--config', '~/script.cjs'], ['-v'], ['--last-good'], ['--refresh']]) {
    expect(world.ems([...args, 'sv'])).toMatchObject(SBCL);
  }
  expect(world.tree(MEMOS)).toEqual([]);
});

test('a decision that rests on too many paths leaves no memo', async ({ world }) => {
  for (let index = 0; index < 1500; index++) world.write(`myflake/${index}`, '');
  world.addFlake({ repository: null });
  await eventually(() => expect(world.ems(['-d', 'cache', 'sv']).stderr).toContain('no file has been touched'));
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(world.tree(MEMOS)).toEqual([]);
});

test('memos do not pile up', async ({ world }) => {
  const nodeStarts = spyOnNode(world.addFlake());
  for (let index = 0; index < 150; index++) world.write(`${MEMOS}/old.${index}`, '');
  await untilMemo(nodeStarts, () => world.ems(['sv']));
  expect(world.tree(MEMOS)).toHaveLength(100);
});

const shellsWith = (value) =>
  `lisp = mkShell { VALUE = "${value}" + builtins.readFile ./data + toString (builtins.pathExists ./extra); }; web = mkShell { VALUE = "web"; };`;
const toggle = (world, path, content) => (world.exists(path) ? world.remove(path) : world.write(path, content));
const toggleVariable = (world, name, value) => (world.env[name] = world.env[name] === undefined ? value : undefined);
const recordFiles = (world, name) => world.tree('.local/state/ems').filter((path) => path.endsWith(name));

const CHANGES = {
  'edit the shell': (world, step) => world.setShells(shellsWith(step), world.path('real')),
  'edit a file that it reads': (world, step) => world.write('real/data', `${step}`),
  'edit another file': (world, step) => world.write('real/notes', `${step}`),
  'add or remove a file': (world) => [toggle(world, 'real/extra', ''), world.git(['add', '-A'], world.path('real'))],
  'delete a file behind git’s back': (world) => toggle(world, 'real/extra', ''),
  commit: (world) => world.commit(world.path('real')),
  'point the link at another flake': (world) => {
    const other = world.must('readlink', [world.flake]).endsWith('real') ? 'spare' : 'real';
    rmSync(world.flake);
    world.link(world.path(other), world.flake);
  },
  'swap the flakes': (world) => {
    for (const [from, to] of [
      ['real', 'swap'],
      ['spare', 'real'],
      ['swap', 'spare'],
    ])
      renameSync(world.path(from), world.path(to));
  },
  'set a variable': (world) => toggleVariable(world, 'EMS_SHELL', 'web'),
  'move the config folder': (world) => toggleVariable(world, 'XDG_CONFIG_HOME', world.path('elsewhere')),
  'edit the config': (world, step) => world.configure(`commands: { say: [sh, -c, 'echo ${step} $VALUE $out'] }`),
  'add a config that comes first': (world) =>
    toggle(world, '.config/ems/config.json', '{"commands": {"say": "echo json"}}'),
  'add a project file': (world) => toggle(world, 'work/.config/emsrc', 'shell: web'),
  trust: (world) => world.ems(['trust']),
  revoke: (world) => world.ems(['trust', '--revoke']),
  'change Nix’s settings': (world) => toggle(world, '.config/nix/nix.conf', 'cores = 1'),
  'damage the records': (world) => recordFiles(world, 'env.sh').map((path) => world.write(path, 'VALUE=damaged')),
  'remove the records': (world) => rmSync(world.path('.local/state/ems/flakes'), { recursive: true, force: true }),
};

function addFlakes(world) {
  for (const name of ['real', 'spare']) {
    for (const file of ['data', 'notes', 'extra']) world.write(`${name}/${file}`, name);
    world.addFlake({ dir: world.path(name), shells: shellsWith('first') });
  }
  world.link(world.path('real'), world.flake);
  CHANGES['edit the config'](world, 'first');
}

const NAMES = Object.keys(CHANGES);
const [RANDOM] = fc.sample(fc.array(fc.constantFrom(...NAMES), { minLength: 8, maxLength: 8 }), {
  seed: 10,
  numRuns: 1,
});

test.for([
  ['each change in turn', NAMES],
  ['random changes', RANDOM],
])('after %s, a launch does what it does without memos', async ([, changes], { world }) => {
  addFlakes(world);
  const nodeStarts = spyOnNode(world);
  const launch = (env = {}) => world.ems(['say'], { env });
  let replays = 0;
  world.mustEms(['prepare']);
  await untilMemo(nodeStarts, launch);
  // The first two make sure that a memo is replayed at all.
  for (const [step, change] of ['edit another file', 'edit another file', ...changes].entries()) {
    // This leaves the memo.
    launch();
    CHANGES[change](world, step);
    nodeStarts();
    const ours = launch();
    const wasReplayed = nodeStarts() === 0;
    const without = launch({ XDG_CACHE_HOME: world.path(`empty-${step}`) });
    // A launch that has asked Nix says so, which the one after it has no need to.
    expect(wasReplayed ? ours : { ...ours, stderr: without.stderr }, change).toEqual(without);
    replays += Number(wasReplayed);
  }
  expect(replays).toBeGreaterThan(0);
});

// It prints whole seconds, as BusyBox does and uutils did. `make bench` measures the real BusyBox.
const COARSE_STAT = `#!/bin/sh\nformat=$(echo "$2" | sed 's/%[.]9Z/%Z/'); shift 2; exec ${hostProgram('stat')} -c "$format" "$@"`;

test('with a stat that prints whole seconds, a memo holds, and an edit within the second is seen', async ({
  world,
}) => {
  world.write('myflake/data', '0');
  const nodeStarts = spyOnNode(world.addFlake({ shells: shellsWith('') }));
  world.remove(`${world.env.PATH}/stat`);
  world.write(`${world.env.PATH}/stat`, COARSE_STAT, 0o755);
  const launch = () => world.mustEms(['x', 'printenv', 'VALUE']);
  await untilMemo(nodeStarts, launch);
  for (const digit of ['1', '0', '1', '0']) {
    world.write('myflake/data', digit);
    expect([launch(), launch(), launch()]).toEqual([digit, digit, digit]);
  }
  expect(world.ems(['doctor']).stdout).not.toContain('has to start Node');
  world.write(`${world.env.PATH}/stat`, '#!/bin/sh\nexit 1');
  expect(world.ems(['doctor']).stdout).toMatch(/warning.*every launch has to start Node, because \S+stat does not/);
});
