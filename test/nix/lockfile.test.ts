import { expect, test } from 'vitest';
import { changedInputs, hasConflict, haveSameSources, leaderOf, pinOf } from '../../src/nix/lockfile.ts';

const lock = (locked) =>
  Buffer.from(
    JSON.stringify({ root: 'root', nodes: { root: { inputs: { a: 'a' } }, a: { locked, inputs: { loop: 'root' } } } }),
  );

test.each([
  [{ type: 'github', owner: 'NixOS', repo: 'nixpkgs' }, 'https://github.com/NixOS/nixpkgs/compare/111...222'],
  [{ type: 'git', url: 'ssh://git@github.com/me/dots.git' }, 'https://github.com/me/dots/compare/111...222'],
  [{ type: 'gitlab', owner: 'me', repo: 'dots' }, null],
])('an input %j has the compare link %s', (input, compareUrl) => {
  const changes = changedInputs(lock({ ...input, rev: '111', lastModified: 1e9 }), lock({ ...input, rev: '222' }));
  expect(changes).toMatchObject([{ name: 'a', from: { rev: '111', date: '2001-09-09T01:46:40.000Z' }, compareUrl }]);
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

test.for([0, 1, 315532800])('an input from the second %i has no date', (lastModified) => {
  expect(pinOf({ lastModified }).date).toBe(null);
});

test.for([
  ['git', '<<<<<<< a\n=======\n>>>>>>> b'],
  ['Jujutsu', '<<<<<<< Conflict 1 of 1\n%%%%%%% Changes\n-a\n+b\n+++++++ Contents\nc\n>>>>>>> Conflict 1 of 1 ends'],
])('the markers of %s are a merge conflict', ([, text]) => {
  expect(hasConflict(Buffer.from(`{\n${text}\n}`))).toBe(true);
});

test('the order of the keys in a lock makes no difference', () => {
  const [first, second] = [
    { type: 'git', url: 'file:///a' },
    { url: 'file:///a', type: 'git' },
  ].map((source) => {
    const nodes = { root: { inputs: { a: 'a' } }, a: { locked: source, original: source } };
    return Buffer.from(JSON.stringify({ root: 'root', nodes }));
  });
  expect(changedInputs(first, second)).toEqual([]);
  expect(haveSameSources(first, second)).toBe(true);
});
