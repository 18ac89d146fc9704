// Follows docs/guide.md: it runs each command, applies each diff, and looks for each line that the guide shows.
import { expect } from 'vitest';
import { test } from '../../support/fixtures.js';
import { page } from '../../support/manual.js';

const FLAKE = 'myflake/flake.nix';

/** What happens outside the guide, just before a command. */
const MEANWHILE = {
  'ems sv': (world) =>
    world.edit(FLAKE, 'github:NixOS/nixpkgs/nixpkgs-unstable', `git+file://${world.nixpkgs}?ref=main`),
  'ems u': (world) => world.release({ sbcl: { version: '3' } }),
  'git -C ~/myflake pull -q'(world) {
    const other = world.path('other-machine');
    world.git(['clone', '-q', world.flake, other]);
    world.release({ emacs: { version: '30', crashes: true } });
    world.nix(['flake', 'update'], other);
    world.commit(other);
    world.git(['remote', 'add', '-f', 'origin', other]);
    world.git(['branch', '-u', 'origin/main']);
  },
  'cd ~/project'(world) {
    world.cwd = world.path('project');
    world.addFlake({ dir: world.cwd, shells: 'default = mkShell { packages = [ sbcl ]; };' });
  },
};

function applyDiff(world, diff) {
  const side = (sign) =>
    diff
      .match(new RegExp(`^[ ${sign}].*\n`, 'gm'))
      .map((line) => line.slice(1))
      .join('');
  world.edit(FLAKE, side('-'), side('+'));
}

function runSession(world, session) {
  for (const step of session.split(/^\$ /m).slice(1)) {
    const [command, ...shown] = step.trimEnd().split('\n');
    MEANWHILE[command]?.(world);
    const { status, stdout } = world.run('bash', ['--norc', '-c', `{ ${command}; } 2>&1`]);
    const lines = shown.map((line) => line.replace(/[.*+?^$()|[\]\\]/g, '\\$&').replaceAll('…', '.*'));
    expect(stdout.replaceAll(world.home, '/home/me'), command).toMatch(new RegExp(`^${lines.join('$[^]*^')}$`, 'm'));
    expect(status, command).toBe(command === 'ems verify' ? 1 : 0);
  }
}

test('the guide works as it says', ({ world }) => {
  const guide = page('guide.md');
  const blocks = [...guide.matchAll(/```(\w+)\n(.*?)```/gs)];
  world.addNixpkgs();
  for (const [, kind, text] of blocks) ({ diff: applyDiff, console: runSession })[kind](world, text);
  expect(blocks.length).toBeGreaterThan(9);
});
