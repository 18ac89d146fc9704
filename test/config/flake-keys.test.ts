import { join } from 'node:path';
import { expect } from 'vitest';
import { resolveSettings } from '../../src/config/settings.ts';
import { targetFor } from '../../src/config/target.ts';
import { test } from '../support/scratch.js';

const OWN = { watchEnv: ['OWN'] };
const PROJECTS = { watchEnv: ['PROJECT'] };

test.for([
  ['the default flake gets the user’s list', { user: OWN }, ['OWN']],
  ['--flake does not', { user: OWN, flag: '~/project' }, null],
  ['--flake does if it names the same flake', { user: OWN, flag: '~/myflake' }, ['OWN']],
  ['EMS_FLAKE does if no file names a flake', { user: OWN, variable: '~/project' }, ['OWN']],
  ['and --flake then does not', { user: OWN, variable: '~/project', flag: '~/myflake' }, null],
  ['EMS_FLAKE does not if the file names another', { user: { ...OWN, flake: '~/a' }, variable: '~/project' }, null],
  ['a project’s flake does not', { user: OWN, project: { flake: '.' } }, null],
  ['a project’s list is for the flake beside it', { project: PROJECTS, flag: '~/project' }, ['PROJECT']],
  ['and leaves the user’s flake its own', { user: OWN, project: PROJECTS }, ['OWN']],
  ['or for the flake that it names', { project: { ...PROJECTS, flake: '~/myflake' } }, ['PROJECT']],
])('%s', ([, { user, project, flag, variable }, expected], { scratch }) => {
  scratch.write('../project/flake.nix', '{}');
  const sources = [
    { kind: 'user', path: join(scratch.home, '.emsrc'), trusted: true, config: user },
    { kind: 'project', path: join(scratch.home, 'project/.emsrc'), trusted: true, config: project },
  ];
  const settings = resolveSettings(sources, { flake: flag }, (name) => (name === 'EMS_FLAKE' ? variable : undefined));
  expect(targetFor(settings).cache.watchEnv).toEqual(expected);
});
