import { expect, test } from 'vitest';
import { changedInputs, leaderOf } from '../../src/nix/lockfile.ts';

const lock = (locked) =>
  Buffer.from(
    JSON.stringify({ root: 'root', nodes: { root: { inputs: { a: 'a' } }, a: { locked, inputs: { loop: 'root' } } } }),
  );

test.each([
  [{ type: 'github', owner: 'NixOS', repo: 'nixpkgs' }, 'https://github.com/NixOS/nixpkgs/compare/111...222'],
  [{ type: 'git', url: 'ssh://git@github.com/me/dots.git' }, 'https://github.com/me/dots/compare/111...222'],
  [{ type: 'gitlab', owner: 'me', repo: 'dots' }, null],
])('an input %j has the compare link %s', (input, compareUrl) => {
  const changes = changedInputs(lock({ ...input, rev: '111', lastModified: 86_400 }), lock({ ...input, rev: '222' }));
  expect(changes).toMatchObject([{ name: 'a', from: { rev: '111', date: '1970-01-02T00:00:00.000Z' }, compareUrl }]);
});

test('an input that moved to another repository has none', () => {
  const [from, to] = ['a', 'b'].map((owner) => lock({ type: 'github', owner, repo: 'r', rev: owner }));
  expect(changedInputs(from, to)).toMatchObject([{ compareUrl: null }]);
});

test.each([
  ['tools', 'tools'],
  ['nixpkgs', 'tools/nixpkgs'],
  ['twice', 'tools/nixpkgs'],
  ['through', 'tools/nixpkgs'],
  ['own', ''],
  ['circle', 'circle'],
])('the pin of the input %s is that of "%s"', (name, leader) => {
  const follows = {
    nixpkgs: 'tools/nixpkgs',
    twice: 'nixpkgs',
    alias: 'tools',
    through: 'alias/nixpkgs',
    own: '',
    circle: 'circle',
  };
  const inputs = new Map(Object.entries(follows).map(([input, path]) => [input, { follows: path }]));
  expect(leaderOf(inputs, name)).toBe(leader);
});
