import { stripVTControlCharacters } from 'node:util';
import { expect } from 'vitest';
import { nixpkgsWithBrokenSbcl, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { copyProject, offlineNpm, standInArgs } from '../../support/project.js';

test('the project’s flake has both shells on four systems, and they work', ({ world }) => {
  const project = copyProject(world.addNixpkgs());
  const names = 'builtins.mapAttrs (_: builtins.mapAttrs (_: shell: shell.system))';
  const shells = JSON.parse(
    world.nix(['eval', '--json', '.#devShells', '--apply', names, ...standInArgs(world)], project),
  );
  const systems = ['aarch64-darwin', 'aarch64-linux', 'x86_64-darwin', 'x86_64-linux'];
  expect(shells).toEqual(Object.fromEntries(systems.map((system) => [system, { default: system, lisp: system }])));

  world.configure(`nixArgs: ${JSON.stringify(standInArgs(world))}`);
  expect(world.ems(['--flake', '.', 'r', '--batch', '--eval', '(princ 42)'], { cwd: project }).stdout).toBe('42');
  expect(world.ems(['--flake', '.#default', 'x', 'make', '--version'], { cwd: project }).stdout).toContain('GNU Make');
});

test('both shells evaluate where SBCL is marked broken, as on an Intel Mac', ({ world }) => {
  const project = copyProject(world.addNixpkgs());
  const apply = ['--apply', 'builtins.mapAttrs (_: shell: shell.drvPath)'];
  const override = ['--override-input', 'nixpkgs', nixpkgsWithBrokenSbcl(world)];
  const shells = world.nix(['eval', '--json', '.#devShells.x86_64-darwin', ...apply, ...override], project);
  expect(Object.keys(JSON.parse(shells))).toEqual(['default', 'lisp']);
});

test('the project’s lock fits its flake', ({ world }) => {
  const metadata = world.nix(['flake', 'metadata', '--json', '--offline', '--no-update-lock-file'], copyProject(world));
  expect(JSON.parse(metadata).locks.nodes.nixpkgs.locked.rev).toMatch(/^[\da-f]{40}$/);
});

test('the Nix package builds with its hash, runs, and keeps its Node to itself', ({ world }) => {
  const project = copyProject(world.addFlake());
  Object.assign(world.env, offlineNpm());
  world.nix(['build', '-L', ...standInArgs(world)], project);
  world.remove(`${world.env.PATH}/node`);
  const result = `${project}/result`;

  expect(world.must(`${result}/bin/ems`, ['r', '--batch', '--eval', '(princ (executable-find "node"))'])).toBe('nil');
  expect(world.must(world.link(`${result}/bin/ems`, 'ems-sv'), [])).toMatch(/^SBCL/);
  expect(world.nix(['run', ...standInArgs(world), '.', '--', 'sv'], project)).toMatch(/^SBCL/);
  expect(
    world.must(hostProgram('man'), ['-M', `${result}/share/man`, 'ems'], { env: { PATH: process.env.PATH } }),
  ).toMatch(/ems rollback \[generation\].*whenBroken.*commands\.<name>\.check.*guide\.md/s);
  for (const file of [
    'bash-completion/completions/ems',
    'zsh/site-functions/_ems',
    'fish/vendor_completions.d/ems.fish',
  ]) {
    expect(world.read(`${result}/share/${file}`)).toContain('ems --complete');
  }

  const viaOverlay = `overlay: (overlay (builtins.getFlake "git+file://${world.nixpkgs}?ref=main").legacyPackages.\${builtins.currentSystem} { }).ems.outPath`;
  const path = world.nix(
    ['eval', '--impure', '--raw', '.#overlays.default', '--apply', viaOverlay, ...standInArgs(world)],
    project,
  );
  expect(world.must(`${path}/bin/ems`, ['--version'])).toMatch(/^ems version/);
});

/** Returns a function that runs a command of the manual in a clone, with a Nix that has no experimental features. */
function followManual(world) {
  const project = copyProject(world.addFlake());
  Object.assign(world.env, offlineNpm());
  world.edit(`${world.env.NIX_CONF_DIR}/nix.conf`, 'experimental-features = nix-command flakes', '');
  // As in the test world, the registry stays off the network.
  const offline = [...standInArgs(world), '--option', 'flake-registry', world.path('../registry.json')];
  world.link(hostProgram('nix-env'), `${world.env.PATH}/nix-env`);
  return (file, pattern, name = '') => {
    const line = pattern.exec(world.read(`${project}/${file}`))[0].replace('NAME', name);
    const takesOptions = line.startsWith('nix ') && !line.endsWith(' list');
    return world.must('sh', ['-c', `${line} "$@"`, 'sh', ...(takesOptions ? offline : [])], { cwd: project });
  };
}

function releaseNewEms(world) {
  world.write('../project/completions/ems.fish', 'the new version');
  world.commit(world.path('../project'));
}

const installedEms = (world, ...args) => world.must(world.path('.nix-profile/bin/ems'), args);

test('the manual’s lines install and upgrade ems with nix profile', ({ world }) => {
  const run = followManual(world);
  run('README.md', /^nix .*profile.*/m);
  expect(installedEms(world, 'sv')).toMatch(/^SBCL/);
  releaseNewEms(world);
  const listing = stripVTControlCharacters(run('docs/installation.md', /^nix .*profile list$/m));
  run('docs/installation.md', /^nix .*profile upgrade.*/m, /^(?:Name: +)?(\S+)/.exec(listing)[1]);
  expect(installedEms(world, 'completions', 'fish')).toBe('the new version');
});

test('the manual’s lines install and upgrade ems with nix-env', ({ world }) => {
  const run = followManual(world);
  const install = () => [/^nix .* build$/m, /^nix-env .*/m].map((line) => run('docs/installation.md', line));
  install();
  expect(installedEms(world, 'sv')).toMatch(/^SBCL/);
  releaseNewEms(world);
  install();
  expect(installedEms(world, 'completions', 'fish')).toBe('the new version');
  expect(world.must('nix-env', ['--query'])).toMatch(/^ems-[\d.]+$/);
});

test('the project’s template is what init writes', ({ world }) => {
  const project = copyProject(world.addNixpkgs());
  world.nix(['flake', 'new', '-t', project, world.path('new')], project);
  world.mustEms(['init']);
  expect(world.tree('new')).toEqual([world.path('new/flake.nix')]);
  expect(world.read('new/flake.nix')).toBe(world.read('myflake/flake.nix'));
});
