// "make test-real", run on the stand-in for nixpkgs in a scratch store.
import { expect } from 'vitest';
import { test } from '../../support/fixtures.js';
import { ROOT } from '../../support/host.js';
import { offlineNpm } from '../../support/project.js';

function runStory(world) {
  const env = { ...offlineNpm(), NIXPKGS: `git+file://${world.nixpkgs}?ref=main` };
  return world.run(process.execPath, [`${ROOT}/scripts/real/index.js`], { env });
}

test('it passes, and leaves no root and nothing in HOME', ({ world }) => {
  const garbage = world.addNixpkgs().must('nix-store', ['--add', world.write('garbage', '')]);
  const before = world.tree('.');
  expect(runStory(world)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^ems version .*\n.*\n.* at \w{40}\n(ok .*\n){9}9 of 9/),
  });
  expect([world.tree('.'), world.exists(garbage)]).toEqual([before, true]);
  expect(world.must('nix-store', ['--gc', '--print-roots'])).not.toContain('ems-real');
});

test('it fails, and names the step, if one is broken', ({ world }) => {
  world.addNixpkgs().release({ emacs: { crashes: true }, esbuild: { broken: true } });
  const { status, stdout } = runStory(world);
  expect([status, stdout.match(/^FAILED.*/gm)]).toEqual([
    1,
    ['FAILED  Emacs in batch', 'FAILED  building the package of ems'],
  ]);
  expect(stdout).toContain('emacs is crashing');
});
