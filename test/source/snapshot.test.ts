import { expect, test } from 'vitest';
import { changeBetween, seenBetween } from '../../src/source/snapshot.ts';

const FILES = { 'shell.nix': 'file -a', 'init.el': 'file -a', 'lib/a.el': 'file -a', link: 'link a' };
const SOME = { kind: 'some', files: ['shell.nix', 'lib/'] };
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
  ['an editor’s own files', { '.#init.el': 'link a', 'init.el~': 'file -a' }, SOME, undefined],
  ['the same in a copied directory', { 'lib/a.el~': 'file -a' }, SOME, 'lib/a.el~ was added'],
  ['two changes', { 'shell.nix': 'file -b', link: null }, SOME, 'shell.nix changed (and 1 more)'],
])('%s', ([, changes, dependencies, reason]) => {
  expect(changeBetween(snapshot(), snapshot(changes), dependencies)).toBe(reason);
});

test.for([
  ['a new commit that counts', { head: 'b' }, 'the commit or branch changed'],
  ['a commit that was not asked for', {}, undefined],
  ['a dependency that git now skips', { unchecked: 'shell.nix' }, expect.stringContaining('git skips')],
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
