import { dirname } from 'node:path';
import { expect } from 'vitest';
import { contentsOf, ownPartOf } from '../../src/probe/copies.ts';
import { dependenciesSeen } from '../../src/probe/sightings.ts';
import { scanSource } from '../../src/source/scan.ts';
import { test } from '../support/scratch.js';

const source = '/nix/store/00000000000000000000000000000000-source';

// With lazy trees, Nix logs a copy of whatever the shell fetches.
test.for([
  ['the source', () => source],
  ['a directory above the flake', dirname],
])('a shell that fetches itself is told so, also if Nix logs a copy of %s', ([, copied], { scratch }) => {
  const { target } = scratch;
  const copies = [{ original: copied(target.dir), storePath: `${source}-copy`, isFiltered: false }];
  const own = ownPartOf({ source, sightings: [{ look: 'fetch', path: target.dir }], copies }, scanSource(target));
  const [[fetch], [copy]] = [own.sightings, own.copies.flatMap(contentsOf)];
  const causeOf = (...sightings) => dependenciesSeen(scanSource(target), sightings, false).beyondList;
  expect(causeOf(copy)).toBe('copies the whole source');
  expect(causeOf(fetch, copy)).toContain('fetches its own source');
  expect(causeOf(copy, fetch)).toContain('fetches its own source');
});

test('a look into a copy is a look at each of its originals', () => {
  const copy = (original) => ({ original, storePath: '/nix/store/copy', isFiltered: false });
  const copies = [copy(`${source}/a`), copy(`${source}/b`), copy('/nix/store/copy')];
  const { sightings } = ownPartOf(
    { source, copies, sightings: [{ look: 'read', path: '/nix/store/copy/x' }] },
    { source: { root: '/flake' }, files: [] },
  );
  expect(new Set(sightings.map(({ path }) => path))).toEqual(new Set(['a/x', 'b/x']));
});
