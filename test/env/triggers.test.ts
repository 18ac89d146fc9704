import { expect, test } from 'vitest';
import { triggersFor } from '../../src/env/triggers.ts';
import { onlyFiles } from '../../src/source/dependencies.ts';

const FILES = {
  'flake.nix': 'file -a',
  'other.nix': 'file -a',
  data: 'file -a',
  'lib/a.el': 'file -a',
  link: 'link a',
};
const EVERYTHING = 'flake.nix other.nix data lib/a.el link new-files commit';
const some = (more = {}) => ({ ...onlyFiles(['flake.nix', 'data']), ...more });
const seeing = (names) => some({ names: { listed: [], present: [], missing: [], links: [], ...names } });

function watched(origin, found, facts = {}, digests = FILES) {
  const files = Object.entries(digests).map(([path, digest]) => ({ path, digest, stamp: '1' }));
  const source = { files, facts: { repository: '/flake', ...facts } };
  const watches = triggersFor(origin, source, found);
  const paths = [...watches.dependencies, ...watches.others].map(({ path }) => path);
  const directories = watches.places.map((path) => `${path}/`);
  return [...paths, ...directories, watches.index && 'new-files', watches.commit && 'commit'].filter(Boolean).join(' ');
}

test.for([
  ['an ordinary shell', ['record', some()], 'flake.nix data'],
  ['a shell whose dependencies are not known', ['record', undefined], EVERYTHING],
  ['a shell that depends on all files', ['record', { kind: 'all', files: [] }], EVERYTHING],
  ['a broken flake', ['last-good', some()], EVERYTHING],
  ['a shell that is not cached', ['plain', undefined], EVERYTHING],
  ['a copied directory', ['record', some({ files: ['lib/'] })], 'lib/a.el new-files'],
  [
    'a copied directory outside git',
    ['record', some({ files: ['lib/'] }), { repository: '' }],
    'lib/a.el lib/ new-files',
  ],
  ['a shell that follows a link', ['record', seeing({ links: ['link'] })], 'flake.nix data link'],
  ['a shell that lists one directory', ['record', seeing({ listed: ['lib'] })], 'flake.nix data lib/ new-files'],
  ['a shell that misses a file', ['record', seeing({ missing: ['no'] })], 'flake.nix data no/ new-files'],
  ['a shell that copies a file', ['record', { ...seeing({}), copiesFiles: true }], 'flake.nix data new-files'],
  [
    'a dependency that git skips',
    ['record', some(), { unchecked: 'data' }],
    'flake.nix data other.nix lib/a.el link new-files commit',
  ],
  ['another file that git skips', ['record', some(), { unchecked: 'other.nix' }], 'flake.nix data'],
])('what direnv watches for %s', ([, args, expected]) => {
  expect(watched(...args)).toBe(expected);
});

test.for([
  ['all files count', { kind: 'all', files: ['flake.nix', 'data'] }],
  ['it copies them', some({ files: ['bulk/', 'flake.nix', 'data'] })],
])('if %s, and they are over 1,000, direnv first watches what the shell reads', ([, found]) => {
  const many = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`bulk/${index}`, 'file -a']));
  const words = watched('record', found, {}, { ...many, ...FILES }).split(' ');
  expect(words.slice(1000)).toEqual(['new-files', 'commit']);
  expect(words).toEqual(expect.arrayContaining(['flake.nix', 'data']));
});
