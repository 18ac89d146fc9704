import { expect } from 'vitest';
import { expectFailure, nixpkgsWithBrokenSbcl, SBCL, test } from '../../support/fixtures.js';

test('init, then sv, u and r', ({ world }) => {
  expect(world.addNixpkgs().ems(['init'])).toMatchObject({ status: 0, stderr: expect.stringMatching(/: ems r\n$/) });
  world.edit('myflake/flake.nix', 'github:NixOS/nixpkgs/nixpkgs-unstable', `git+file://${world.nixpkgs}?ref=main`);
  expect(world.ems(['sv']).stdout).toMatch(/^SBCL/);
  world.release({ emacs: { version: '30.1' } });
  expect(world.ems(['u'])).toMatchObject({ status: 0, stdout: expect.stringContaining('emacs 28.2 → 30.1') });
  const found = world.ems(['r', '--batch', '--eval', '(princ (executable-find "rlwrap"))']);
  expect(found.stdout).toMatch(/rlwrap-0.46\/bin\/rlwrap$/);
});

test('where SBCL is marked broken, as on an Intel Mac, Emacs still starts', ({ world }) => {
  world.addNixpkgs().mustEms(['init']);
  world.edit('myflake/flake.nix', 'github:NixOS/nixpkgs/nixpkgs-unstable', nixpkgsWithBrokenSbcl(world));
  expect(world.mustEms(['r', '--batch', '--eval', '(princ 42)'])).toBe('42');
});

test('inside a repository it adds the file and makes no other', ({ world }) => {
  world.addFlake().commit(world.cwd);
  expect(world.ems(['init', 'my tools']).stderr).toContain(`ems --flake '${world.cwd}/my tools' r`);
  expect(world.git(['status', '--porcelain'], world.cwd)).toBe('A  "my tools/flake.nix"');
});

test('it never overwrites', ({ world }) => {
  world.write('myflake/flake.nix', 'mine');
  expectFailure(world.ems(['init']), 1, 'flake.nix exists already');
  expectFailure(world.ems(['init', '~/myflake/flake.nix']), 1, 'flake.nix exists already');
  expect(world.read('myflake/flake.nix')).toBe('mine');
});

test('its dry run writes nothing, and its line does the same', ({ world }) => {
  const line = world.ems(['init', '-n']).stdout;
  expect(world.exists('myflake')).toBe(false);
  world.must('sh', ['-c', line]);
  expect(world.git(['status', '--porcelain'])).toBe('A  flake.nix');
});

const CONFIG = '.config/ems/config.yaml';

test('the first error leads to the flake that you have', ({ world }) => {
  world.addFlake({ dir: world.path('dotfiles') });
  const flake = world.read('dotfiles/flake.nix');
  expectFailure(world.ems(['sv']), 78, 'ems init <dir>');
  expect(world.ems(['init', '../dotfiles'])).toMatchObject({ status: 0, stderr: expect.stringMatching(/: ems r\n$/) });
  expect([world.read(CONFIG), world.read('dotfiles/flake.nix')]).toEqual(['flake: ~/dotfiles\n', flake]);
  expect(world.ems(['sv'])).toMatchObject(SBCL);
});

test.for(['tools', 'a: b #c', '"it\'s"'])('a new flake in %s becomes yours, also by the dry run', (name, { world }) => {
  const line = world.mustEms(['-n', 'init', name]);
  for (const start of [() => world.must('sh', ['-c', line]), () => world.mustEms(['init', name])]) {
    expect(world.exists(CONFIG)).toBe(false);
    start();
    expect(world.mustEms(['config', 'flake'])).toBe(`${world.cwd}/${name}`);
    for (const path of [CONFIG, `work/${name}`]) world.remove(path);
  }
});

test.for([
  [CONFIG, '# Mine\n', (line) => line],
  ['.emsrc', '{ "cache": true }', (line) => `{ ${line} "cache": true }`],
  ['.config/ems/config.cjs', 'module.exports = {};', (line) => `module.exports = { ${line} };`],
])('%s is never rewritten, and the line that init prints works there', ([path, text, withLine], { world }) => {
  world.write('dotfiles/flake.nix', '');
  const config = world.write(path, text);
  const { status, stderr } = world.ems(['init', '~/dotfiles']);
  expect([status, world.read(path), stderr]).toEqual([0, text, expect.stringContaining(config)]);
  world.write(path, withLine(/^ +("?flake"?: .*)$/m.exec(stderr)[1]));
  expect(world.mustEms(['config', 'flake'])).toBe(world.path('dotfiles'));
});

test('a flake of your own stays yours', ({ world }) => {
  world.write('myflake/flake.nix', '');
  expect(world.ems(['init', 'tools'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('flake: ~/work/tools'),
  });
  expectFailure(world.ems(['init', 'tools']), 1, 'exists already', 'flake: ~/work/tools');
  expect(world.exists(CONFIG)).toBe(false);
});
