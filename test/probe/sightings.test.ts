import { dirname } from 'node:path';
import { expect } from 'vitest';
import { dependenciesSeen } from '../../src/probe/sightings.ts';
import { surveySource } from '../../src/source/survey.ts';
import { test } from '../support/scratch.js';

const source = '/nix/store/00000000000000000000000000000000-source';

// With lazy trees, Nix logs a copy of whatever the shell fetches.
test.for([
  ['the source', () => source],
  ['a directory above the flake', dirname],
])('a shell that fetches itself is told so, also if Nix logs a copy of %s', ([, copied], { scratch }) => {
  const { target } = scratch;
  const fetch = { look: 'fetch', path: target.dir };
  const copy = { look: 'copy', path: copied(target.dir) };
  const causeOf = (...sightings) => dependenciesSeen(target, surveySource(target), { source, sightings }).beyondList;
  expect(causeOf(copy)).toBe('copies the whole source');
  expect(causeOf(fetch, copy)).toContain('fetches its own source');
  expect(causeOf(copy, fetch)).toContain('fetches its own source');
});
