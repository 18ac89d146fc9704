// Every way of choosing a flake, with and without a shell in the user's file and in the project's.
import { relative } from 'node:path';
import { expect } from 'vitest';
import { select } from '../../src/config/select.ts';
import { resolveSettings } from '../../src/config/settings.ts';
import { test } from '../support/scratch.js';

const WAYS = {
  'no way': {},
  '--flake': { flags: { flake: '~/project' } },
  EMS_FLAKE: { env: { EMS_FLAKE: '~/project' }, user: { flake: '~/myflake' } },
  '--nearest': { flags: { nearest: true } },
  'the key': { user: { nearest: true } },
  'the key, for "run"': { user: { nearest: true }, command: 'run' },
  'a launcher’s "nearest"': { user: { commands: { mine: { run: 'x', nearest: true } } }, command: 'mine' },
  'a launcher’s "flake"': { user: { commands: { mine: { run: 'x', flake: '~/project' } } }, command: 'mine' },
  'the project’s "flake"': { project: { flake: '.' } },
};

/** The user stands in ~/project. */
function selectIn({ home, write }, { user = {}, project = {}, flags = {}, env = {}, command }) {
  write('../project/flake.nix', '{}');
  const here = `${home}/project`;
  const sources = [
    { path: `${home}/.emsrc`, kind: 'user', trusted: true, config: user },
    { path: `${here}/.emsrc`, kind: 'project', trusted: true, config: project },
  ];
  const given = resolveSettings(sources, flags, (name) => env[name]);
  const origin = flags.nearest ? given.values.nearest.origin : { kind: 'nearest', trusted: true };
  const settings = { ...given, here, nearest: { value: here, origin, isLeftOut: false } };
  const { flake, shells, launchers, notice } = select(
    settings,
    settings.launchers.find(({ name }) => name === command),
  );
  const answer = `${relative(home, flake.value)}: ${shells.map(({ value }) => value).join(' ')}`;
  return { answer, checks: launchers.map(({ name }) => name), notice };
}

// The columns: neither has a shell, the user has "own", the project has "ci", and both.
test.for([
  ['no way', 'myflake', ['lisp default', 'own', 'ci lisp default', 'ci own']],
  ['the key, for "run"', 'myflake', ['lisp default', 'own', 'ci lisp default', 'ci own']],
  ['--flake', 'project', ['lisp default', 'own lisp default', 'ci', 'ci']],
  ['EMS_FLAKE', 'project', ['lisp default', 'own lisp default', 'ci', 'ci']],
  ['a launcher’s "flake"', 'project', ['lisp default', 'own lisp default', 'ci', 'ci']],
  ['the project’s "flake"', 'project', ['lisp default', 'own lisp default', 'ci', 'ci']],
  ['--nearest', 'project', ['lisp default', 'lisp default', 'ci', 'ci']],
  ['the key', 'project', ['lisp default', 'lisp default', 'ci', 'ci']],
  ['a launcher’s "nearest"', 'project', ['lisp default', 'lisp default', 'ci', 'ci']],
])('by %s, a command gets %s and the shells %j', ([name, flake, shells], { scratch }) => {
  const way = WAYS[name];
  const cases = [[], ['own'], [undefined, 'ci'], ['own', 'ci']].map(([own, ci]) => ({
    ...way,
    user: { ...way.user, shell: own },
    project: { ...way.project, shell: ci },
  }));
  expect(cases.map((it) => selectIn(scratch, it).answer)).toEqual(shells.map((names) => `${flake}: ${names}`));
  for (const it of cases) {
    expect(selectIn(scratch, it).checks).toEqual(expect.arrayContaining(['run', 'sbcl-version']));
    expect(selectIn(scratch, { ...it, flags: { ...it.flags, shell: 'asked' } }).answer).toBe(`${flake}: asked`);
    expect(selectIn(scratch, { ...it, env: { ...it.env, EMS_SHELL: 'asked' } }).answer).toBe(`${flake}: asked`);
  }
});

test.for([
  [{ flags: { flake: '~/project#web' }, user: { shell: 'own' } }, 'project: web'],
  [{ env: { EMS_FLAKE: '~/myflake#own' } }, 'myflake: own'],
  [{ env: { EMS_FLAKE: '~/myflake#own' }, flags: { flake: '~/project' } }, 'project: own lisp default'],
  [{ user: { shell: 'lisp' }, flags: { flake: '~/project' } }, 'project: lisp default'],
  [{ user: { commands: { run: { shell: 'web' } } }, flags: { flake: '~/project' }, command: 'run' }, 'project: web'],
])('%j gives %s', ([given, answer], { scratch }) => {
  expect(selectIn(scratch, given).answer).toBe(answer);
});

const TEST = (more) => ({ project: { commands: { test: { run: 'make', ...more } } }, command: 'test' });

test.for([
  [{}, /put --nearest before/],
  [{ user: { nearest: false } }, undefined],
  [{ flags: { flake: '~/myflake' } }, undefined],
  [{ user: { nearest: true }, command: 'run' }, undefined],
  [{ user: { nearest: true }, ...TEST() }, /"test" uses .*myflake.*"nearest: true" in .*project\/.emsrc$/],
  [{ user: { nearest: true }, ...TEST({ nearest: false }) }, undefined],
  [TEST(), undefined],
])('with %j, the notice is %s', ([given, notice], { scratch }) => {
  expect(selectIn(scratch, given).notice).toEqual(notice && expect.stringMatching(notice));
});

test('a project’s launcher for the nearest flake is not checked in the user’s own', ({ scratch }) => {
  const { project } = TEST({ nearest: true });
  expect(selectIn(scratch, { project }).checks).not.toContain('test');
  expect(selectIn(scratch, { project, flags: { flake: '~/project' } }).checks).toContain('test');
});
