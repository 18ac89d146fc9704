import { expect, test } from 'vitest';
import { updatePlan } from '../../src/nix/update.ts';
import { parseVersion } from '../../src/nix/version.ts';

const target = { dir: '/f', nix: 'nix', nixArgs: [] };

test.each([
  ['nix (Nix) 2.8.0', 'flake lock --update-input a --update-input b'],
  ['nix (Nix) 2.7.0pre20220127_558c4ee', 'flake lock --update-input a --update-input b'],
  ['nix (Nix) 2.18.9', 'flake lock --update-input a --update-input b'],
  ['nix (Nix) 2.19.0', 'flake update a b'],
  ['nix (Nix) 2.31.2+2', 'flake update a b'],
  ['nix (Lix, like Nix) 2.91.1\nSystem type: x86_64-linux', 'flake update a b'],
  ['nix (Determinate Nix 3.11.3) 2.31.2', 'flake update a b'],
  ['something else', 'flake update a b'],
])('%j updates named inputs with "%s"', (line, words) => {
  expect(updatePlan(target, parseVersion(line), { inputs: ['a', 'b'], extra: [] }).args.join(' ')).toBe(words);
});
