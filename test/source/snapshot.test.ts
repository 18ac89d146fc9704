import { expect, test } from 'vitest';
import { changeBetween, seenBetween } from '../../src/source/snapshot.ts';

const FILES = { 'shell.nix': 'file -a', 'init.el': 'file -a', 'lib/a.el': 'file -a', link: 'link a' };
const SOME = {
  kind: 'some',
  files: ['shell.nix', 'lib/'],
  names: { listed: ['.'], present: [], missing: [], links: [] },
};
const ALL = { kind: 'all', files: [], reason: '' };

/** The snapshot of FILES after `changes`, in which null removes a file. */
function snapshot(changes = {}, facts = {}, stamps = {}) {
  const entries = Object.entries({ ...FILES, ...changes }).filter(([, digest]) => digest !== null);
  return { time: 0, facts, files: entries.map(([path, digest]) => ({ path, digest, stamp: stamps[path] ?? '1' })) };
}

test.for([
  ['no change', {}, ALL, undefined],
  ['an edit to a dependency', { 'shell.nix': 'file -b' }, SOME, 'shell.nix changed'],
  ['a new mode of a dependency', { 'shell.nix': 'file xa' }, SOME, 'shell.nix changed'],
  ['an edit in a copied directory', { 'lib/a.el': 'file -b' }, SOME, 'lib/a.el changed'],
  ['an edit to another file', { 'init.el': 'file -b' }, SOME, undefined],
  ['the same where all files count', { 'init.el': 'file -b' }, ALL, 'init.el changed'],
  ['the same before the probe', { 'init.el': 'file -b' }, undefined, 'init.el changed'],
  ['a new file', { 'new.el': 'file -a' }, SOME, 'new.el was added'],
  ['a removed file', { 'init.el': null }, SOME, 'init.el was removed'],
  ['a file that becomes a link', { 'init.el': 'link a' }, SOME, 'init.el changed'],
  ['a link with a new target', { link: 'link b' }, SOME, 'link changed'],
  ['an editor’s file in a copied directory', { 'lib/a.el~': 'file -a' }, SOME, 'lib/a.el~ was added'],
  ['two changes', { 'shell.nix': 'file -b', link: null }, SOME, 'shell.nix changed (and 1 more)'],
])('%s', ([, changes, dependencies, reason]) => {
  expect(changeBetween(snapshot(), snapshot(changes), dependencies)).toBe(reason);
});

test.for([
  ['a new commit that counts', { head: 'b' }, 'the commit or branch changed'],
  ['a commit that was not asked for', {}, undefined],
  ['a dependency that git now skips', { unchecked: 'shell.nix' }, expect.stringContaining('git skips')],
  ['the same among others', { unchecked: 'init.el\0shell.nix' }, expect.stringContaining('git skips')],
  ['another file that git now skips', { unchecked: 'init.el' }, undefined],
])('%s', ([, facts, reason]) => {
  expect(changeBetween(snapshot({}, { head: 'a', unchecked: '' }), snapshot({}, facts), SOME)).toEqual(reason);
});

test.for([
  ['shell.nix', 'shell.nix changed'],
  ['init.el', undefined],
])('an edit to %s that was undone while Nix was reading', ([path, reason]) => {
  const after = snapshot({}, {}, { [path]: '2' });
  expect(changeBetween(seenBetween(snapshot(), after), after, SOME)).toBe(reason);
});

test.for([
  ['a commit', snapshot({}, { head: 'a' }), snapshot({}, { head: 'b' }), 'the commit or branch changed'],
  [
    'a file that git no longer skips',
    snapshot({}, { unchecked: 'shell.nix' }),
    snapshot({}, { unchecked: '' }),
    expect.stringContaining('git skips'),
  ],
  ['an edit within one tick of the clock', snapshot(), snapshot({ 'shell.nix': 'file -b' }), 'shell.nix changed'],
  ['a new file', snapshot(), snapshot({ new: 'file -a' }), 'new changed'],
  ['a removed file', snapshot(), snapshot({ 'init.el': null }), 'init.el was removed'],
  ['a link that becomes a file', snapshot(), snapshot({ link: 'file -a' }), 'link changed'],
])('%s while Nix was reading makes the shell stale at once', ([, before, after, reason]) => {
  expect(changeBetween(seenBetween(before, after), after, SOME)).toEqual(reason);
});

test('a file that became a link while Nix was reading is unknown, also once it is a file again', () => {
  const seen = seenBetween(snapshot(), snapshot({ 'init.el': 'link a' }));
  expect(changeBetween(seen, snapshot(), SOME)).toBe('init.el changed');
});
