import { chmodSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, test } from '../../support/fixtures.js';

const value = (world, key, args = [], options = {}) => world.ems([...args, 'config', key], options).stdout.trimEnd();

test.for([
  ['.config/ems/config.json', '{"shell": "mine"}'],
  ['.config/ems/config.yml', 'shell: mine'],
  ['.config/ems/config.js', 'module.exports = { shell: "mine" }'],
  ['.config/ems/config.js', 'export default { shell: "mine" }'],
  ['.config/ems/config.cjs', 'module.exports = { shell: "mine" }'],
  ['.config/ems/config.mjs', 'export default { shell: await "mine" }'],
  ['.emsrc', 'shell: mine'],
  ['.emsrc.json', '{"shell": "mine", /* note */ }'],
])('the user’s file can be %s holding %s', ([path, content], { world }) => {
  world.write(path, content);
  expect(world.ems(['config', 'shell'])).toMatchObject({ stdout: 'mine\n', stderr: '' });
});

test('flag beats environment beats file beats default', ({ world }) => {
  expect(value(world, 'shell')).toBe('lisp');
  world.write('.emsrc', 'shell: rc');
  world.write('xdg/ems/config.yaml', 'shell: xdg');
  const env = { XDG_CONFIG_HOME: world.path('xdg') };
  expect(value(world, 'shell')).toBe('rc');
  expect(value(world, 'shell', [], { env })).toBe('xdg');
  expect(value(world, 'shell', [], { env: { ...env, EMS_CONFIG: '~/.emsrc' } })).toBe('rc');
  expect(value(world, 'shell', [], { env: { EMS_SHELL: 'env' } })).toBe('env');
  expect(value(world, 'shell', [], { env: { EMS_SHELL: '' } })).toBe('rc');
  expect(value(world, 'shell', ['--flake', 'x#part'], { env: { EMS_SHELL: 'env' } })).toBe('part');
  expect(value(world, 'shell', ['--shell', '1.10', '--flake', 'x#part'])).toBe('1.10');
});

test.for([
  ['~/é f/', 'é f'],
  ['$HOME/é f', 'é f'],
  ['${HOME}/é f/flake.nix', 'é f'],
  ['../../é f', 'é f'],
  ['~/é f#lisp', 'é f'],
  ['~/c#', 'c#'],
  ['~/c##lisp', 'c#'],
  ['~', ''],
])('flake: %s', ([text, dir], { world }) => {
  world.write('é f/flake.nix', '');
  world.write('c#/flake.nix', '');
  world.configure(`flake: ${text}`);
  expect(value(world, 'flake')).toBe(world.path(dir));
});

test('paths in a read-only linked config are relative to the link', ({ world }) => {
  chmodSync(world.write('store/file', 'flake: here\nnix: ./nix\nnix-args: -L --offline'), 0o444);
  world.link(world.path('store/file'), '.emsrc');
  expect(world.ems(['-n', 's']).stdout).toBe(`cd ${world.home}/here && ${world.home}/nix flake show -L --offline\n`);
});

test('config lists values, origins and files', ({ world }) => {
  const file = world.configure('shell: web\ncommands: { repl: { run: [sbcl], alias: l } }');
  const { stdout } = world.ems(['config']);
  expect(stdout).toMatch(new RegExp(`^shell +web +\\(${file}\\)$`, 'm'));
  expect(stdout).toContain(`Files:\n  ${file} (user)`);
  expect(value(world, 'commands.repl.run')).toBe('["sbcl"]');
  expect(JSON.parse(world.ems(['config', '--json']).stdout)).toMatchObject({
    settings: { shell: { value: 'web', origin: file }, 'commands.repl': { value: { alias: ['l'], shell: 'web' } } },
    files: [{ path: file, kind: 'user', trusted: true, read: true }],
  });
  expectFailure(world.ems(['config', 'shel']), 64, 'Did you mean "shell"?');
});

test.for([
  ['.emsrc.ts', 'export default {}', /TypeScript configs are not supported[\s\S]*JSON, YAML or JavaScript/],
  ['.emsrc', 'flake: github:me/flake', /ems takes a plain local directory/],
  ['.emsrc', `# ${'x'.repeat(1_100_000)}`, /larger than 1 MB/],
  ['.emsrc.cjs', '\n\nthrow new Error("no")', /\.emsrc\.cjs:3: no/],
  ['.emsrc.mjs', '\nexport default {,}', /\.emsrc\.mjs:2: Unexpected/],
  ['.emsrc.mjs', 'export const shell = "a"', /exports no config/],
  ['.emsrc', 'commands: { a: { alias: b } }', /"commands.a" has no "run"/],
])('a bad config (%#) exits 78, while help and version still work', ([path, content, message], { world }) => {
  world.write(path, content);
  expectFailure(world.ems(['r']), 78, message);
  expect(world.ems(['--help'])).toMatchObject({ status: 0, stdout: expect.stringContaining('Commands:') });
  expect(world.ems(['--version']).status).toBe(0);
});

test('a config may come through a pipe, and a pipe with a config’s name is passed over', ({ world }) => {
  world.must('mkfifo', [world.path('work/.emsrc')]);
  expect(value(world, 'shell')).toBe('lisp');
  expect(world.must('bash', ['--norc', '-c', 'ems --config <(echo "shell: piped") config shell'])).toBe('piped');
});

test('the search stops at an empty config, but not at an empty package.json', ({ world }) => {
  world.write('work/package.json', '');
  world.write('work/.emsrc.yaml', '');
  world.write('work/ems.config.cjs', 'exports.shell = "later"');
  expect(world.ems(['trust']).stderr).toContain('.emsrc.yaml');
});

test('a config that may not be read is an error, not passed over', ({ world }) => {
  world.write('.emsrc', 'shell: later');
  chmodSync(world.configure('shell: locked'), 0);
  expectFailure(world.dropRoot().ems(['config', 'shell']), 78, 'cannot read the config');
});

test('an endless config is refused', ({ world }) => {
  expectFailure(world.ems(['--config', '/dev/zero', 'r']), 78, 'larger than 1 MB');
});

test('a named config has to exist', ({ world }) => {
  expectFailure(world.ems(['--config', 'nope', 'r']), 78, `${world.cwd}/nope (from --config) does not exist`);
});

test('nothing is executed or in the way because the user stands beside it', ({ world }) => {
  world.write('.emsrc.cjs', 'module.exports = { shell: "mine" }');
  world.write('work/.config/config.js', `require('fs').writeFileSync('${world.path('ran')}', '')`);
  world.write('work/nix', `#!/bin/sh\n: >${world.path('ran')}`, 0o755);
  world.write('work/package.json', '{ "dependencies": { "ems": "1" ');
  world.write('work/.emsrc/a-directory', '');
  expect(world.ems(['-n', 'u', 'a'], { env: { PATH: `.:${world.env.PATH}` } }).status).toBe(0);
  expect(value(world, 'shell')).toBe('mine');
  expect(world.exists('ran')).toBe(false);
});
