import { expect } from 'vitest';
import { expectFailure, followAdvice, test } from '../../support/fixtures.js';
import { openTerminal } from '../../support/terminal.js';

test('a project file counts once it is trusted, until it changes or trust is revoked', ({ world }) => {
  world.addFlake().configure('commands: { a: echo user a, b: { run: echo user b, alias: c } }');
  const file = world.write('work/.emsrc', 'commands: { b: echo project b }');
  const cwd = world.write('work/deep/er/file', '').replace(/\/file$/, '');
  expectFailure(world.ems(['a'], { cwd }), 78, `${file} is not trusted`, 'ems trust');
  expect(world.ems(['--help']).stdout).toContain('Run echo user b');
  expect(world.ems(['trust', '-n']).stderr).toContain('would trust');
  expect(world.ems(['a']).status).toBe(78);

  expect(world.ems(['trust'], { cwd }).status).toBe(0);
  expect(['a', 'c'].map((name) => world.ems([name], { cwd }).stdout)).toEqual(['user a\n', 'project b\n']);
  world.edit(file, 'project', 'changed');
  expectFailure(world.ems(['a']), 78, 'has changed');
  world.mustEms(['trust']);
  world.mustEms(['trust', '--revoke']);
  expectFailure(world.ems(['a']), 78, 'is not trusted');
  expect(world.ems(['--config', '~/.config/ems/config.yaml', 'b']).stdout).toBe('user b\n');
});

test('trust does not carry over to the same content elsewhere', ({ world }) => {
  world.write('work/.emsrc', 'shell: a');
  world.write('other/.emsrc', 'shell: a');
  world.mustEms(['trust']);
  expectFailure(world.ems(['s'], { cwd: world.path('other') }), 78, 'is not trusted');
});

test('of a package.json only the ems value matters', ({ world }) => {
  const file = world.write('work/package.json', '{"version": "1", "ems": {"shell": "a"}}');
  const trusted = () => JSON.parse(world.ems(['config', '--json']).stdout).files[0].trusted;
  world.mustEms(['trust']);
  world.edit(file, '"1"', '"2"');
  expect(trusted()).toBe(true);
  world.edit(file, '"a"', '"b"');
  expect(trusted()).toBe(false);
  world.edit(file, '}}', '}');
  expectFailure(world.ems(['s']), 78, `${file}:1: invalid JSON`);
});

test('the search stops below HOME, and passes over the user’s own file', ({ world }) => {
  world.write('ems.config.js', 'throw 1');
  world.write('../.emsrc', 'shell: above');
  expectFailure(world.ems(['trust']), 78, 'there is no project in');
  world.link(world.write('work/.emsrc', 'shell: own'), '.emsrc');
  expect(world.ems(['config', 'shell'])).toMatchObject({ stdout: 'own\n', stderr: '' });
});

test('untrusted data can be looked at, and nothing it names is started', ({ world }) => {
  world.write('work/nix', `#!/bin/sh\n: >${world.path('ran')}`, 0o755);
  world.write('work/flake.nix', '');
  world.write('work/.config/emsrc.yaml', 'nix: ../nix\nflake: ..\nshell: "\\e[2J"');
  const dry = world.ems(['-vv', '-n', 'u', 'nixpkgs']);
  expect(dry).toMatchObject({ status: 0, stdout: `cd ${world.cwd} && ${world.cwd}/nix flake update nixpkgs\n` });
  expect(dry.stderr).toContain('is untrusted');
  expect(world.ems(['config']).stdout).toMatch(/^shell +\\x1b\[2J +\(.*, untrusted\)$/m);
  for (const args of [['-vn', 'r'], ['--help'], ['-n', 'clean']]) world.mustEms(args);
  expect(world.ems(['doctor']).stdout).toContain('is not trusted');
  expect(world.exists('ran')).toBe(false);
});

test('a dry run of --last-good runs no untrusted check', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  world.write('work/.emsrc', 'commands: { run: { check: "touch ~/ran" } }');
  expect(world.ems(['-n', '--last-good', 'r']).status).toBe(0);
  expect(world.exists('ran')).toBe(false);
  world.mustEms(['trust']);
  world.mustEms(['-n', '--last-good', 'r']);
  expect(world.exists('ran')).toBe(true);
});

test('an untrusted script is never evaluated', ({ world }) => {
  world.write('work/ems.config.cjs', `require('fs').writeFileSync('${world.path('ran')}', ''); exports.shell = 'a'`);
  const looks = [
    ['r'],
    ['-n', 'r'],
    ['config'],
    ['--help'],
    ['r', '-h'],
    ['doctor'],
    ['--bash-completions'],
    ['--complete', ''],
  ];
  expect([...looks, ['trust']].map((args) => world.ems(args).status)).toEqual([78, 0, 0, 0, 0, 1, 0, 0, 0]);
  expect(world.exists('ran')).toBe(false);
  expect(world.ems(['config', 'shell']).stdout).toBe('a\n');
});

test('on a terminal ems asks: no goes on without the file, yes is remembered', async ({ world }) => {
  world.addFlake().configure('commands: { say: echo from user }');
  const file = world.write('work/.emsrc', 'commands: { say: echo from project }');
  const terminal = await openTerminal(world);
  for (const [answer, output] of [
    ['n', 'from user'],
    ['y', 'from project'],
  ]) {
    terminal.enter('ems say');
    await terminal.sees(/\| commands: { say: echo from project }\nTrust it\? \[y\/N\]$/);
    terminal.enter(answer);
    await terminal.sees(new RegExp(`${output}\nready>`));
  }
  expect(terminal.screen()).toContain(file);
  expect(world.ems(['say']).stdout).toBe('from project\n');
});

test('of a long file, the question says how to read it', async ({ world }) => {
  world.write('work/.emsrc', `${'#\n'.repeat(30)}commands: { say: echo hidden }`);
  const terminal = await openTerminal(world);
  terminal.enter('ems say');
  await terminal.sees(/\[y\/N\]$/);
  expect(followAdvice(world, terminal.screen(), /and run: (.*)/).stdout).toContain('echo hidden');
});
