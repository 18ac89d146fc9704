import { expect } from 'vitest';
import { test } from '../support/fixtures.js';
import { copyProject, standInArgs } from '../support/project.js';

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

test('the project’s lock fits its flake', ({ world }) => {
  const metadata = world.nix(['flake', 'metadata', '--json', '--offline', '--no-update-lock-file'], copyProject(world));
  expect(JSON.parse(metadata).locks.nodes.nixpkgs.locked.rev).toMatch(/^[\da-f]{40}$/);
});
