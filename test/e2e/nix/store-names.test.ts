import { expect } from 'vitest';
import { inputPaths } from '../../../src/nix/store-names.ts';
import { test } from '../../support/fixtures.js';

test('the paths of inputs are those that Nix names', ({ world }) => {
  world.write('data/file', 'content');
  world.addFlake({ inputs: `inputs.data = { url = "path:${world.path('data')}"; flake = false; };` });
  const { inputs } = JSON.parse(world.nix(['flake', 'archive', '--json']));
  const paths = inputPaths(Buffer.from(world.read('myflake/flake.lock')), world.env.NIX_STORE_DIR);
  expect(paths).toEqual([inputs.data.path, inputs.nixpkgs.path]);
});
