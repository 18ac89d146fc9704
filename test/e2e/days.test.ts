import { expect } from 'vitest';
import { liveThrough } from '../support/days/day.js';
import { randomDay } from '../support/days/script.js';
import { test } from '../support/fixtures.js';

const DAYS = {
  'direnv sees a new module while the job is pending': {
    uses: ['import-directory'],
    steps: [
      'nothing; direnv; job finished',
      'add b; direnv; job finished',
      'edit a; direnv; job finished',
      'delete b; direnv; job off',
    ],
  },
  'direnv sees a commit while the job is pending': {
    uses: ['rev'],
    steps: ['nothing; direnv; job running', 'commit; direnv; job off'],
  },
  'direnv sees a new file in a copied directory': {
    uses: ['copy-directory'],
    steps: ['nothing; launch; job finished', 'nothing; direnv; job off', 'add b; direnv; job off'],
  },
  'direnv sees a file that the shell only looks for': {
    uses: ['exists'],
    steps: ['nothing; launch; job finished', 'nothing; direnv; job off', 'add c; direnv; job off'],
  },
  'direnv sees what decides the version of a hidden file': {
    uses: ['read a'],
    steps: [
      'hide a; env; job off',
      'edit a; launch; job finished',
      'nothing; direnv; job off',
      'edit b; direnv; job off',
    ],
  },
  '"watch" does not apply to a second flake': {
    setting: 'watch',
    uses: ['import a'],
    steps: ['nothing in project; launch; job off', 'edit a in project; launch; job off'],
  },
  'an edit to a flake that is hidden from git is seen': {
    setting: 'personal',
    uses: [],
    steps: ['nothing; launch; job off', 'edit-shell; launch; job finished', 'edit-shell; env; job off'],
  },
  'a job leaves a shell alone that was made with other variables': {
    setting: 'impure',
    uses: ['import-if-gpu a'],
    steps: ['nothing; launch; job running', 'variable; launch; job finished', 'edit a; launch; job off'],
  },
  'a file that is read through a variable counts': {
    setting: 'impure',
    uses: ['read-through-root a'],
    steps: ['nothing; launch; job finished', 'edit a; launch; job off'],
  },
  'a file that is read only in a clean tree counts': {
    uses: ['read-if-clean a'],
    steps: ['edit b; launch; job finished', 'edit a; launch; job finished', 'commit; launch; job off'],
  },
  'direnv sees a new name in a listing that the shell filters': {
    uses: ['list-filtered'],
    steps: ['nothing; launch; job finished', 'nothing; direnv; job off', 'add b; direnv; job off'],
  },
  'direnv sees a file that an input looks for': {
    uses: ['exists-in-input'],
    steps: ['nothing; launch; job finished', 'add-other a; direnv launch; job off', 'add c; direnv; job off'],
    quietSteps: 1,
  },
  'a directory comes and goes with its only file': {
    uses: ['exists-directory'],
    steps: [
      'nothing; launch; job finished',
      'add b; launch; job off',
      'add-deep; launch; job finished',
      'nothing; direnv launch launch; job off',
      'delete-deep; launch direnv; job off',
    ],
    quietSteps: 2,
  },
  'an edit to another file can bring back the directory of a deleted file': {
    uses: ['exists-directory'],
    steps: ['add-deep; launch; job off', 'delete-deep; launch; job finished', 'edit a; launch; job off'],
  },
  'the short list comes back with the only file of a directory': {
    uses: ['exists-directory'],
    steps: [
      // Nix 2.8 keeps the empty directory only in a dirty tree.
      'edit a; launch; job off',
      'add-deep; launch; job off',
      'delete-deep; launch; job finished',
      'add-deep; launch; job finished',
      'add-other a; launch; job off',
    ],
    quietSteps: 1,
  },
  'a file that is deleted from a directory that an input lists is seen': {
    uses: ['list-in-input', 'hash b'],
    steps: ['nothing; launch; job finished', 'edit c; launch launch; job off', 'delete a; launch; job off'],
    quietSteps: 1,
  },
  'a filtered copy depends on its own directory': {
    uses: ['filter'],
    steps: [
      'nothing; launch; job finished',
      'add-other a; launch; job off',
      'rename c; env; job off',
      'rename a; launch; job off',
    ],
    quietSteps: 2,
  },
  'the source of a package in inputsFrom does not count': {
    uses: ['inputs-from a', 'compare-package c'],
    steps: ['nothing; launch; job finished', 'edit b; launch; job off', 'add b; direnv; job off'],
    quietSteps: 2,
  },
  'a look into an early copy counts, and no more': {
    uses: ['exists-in-copy'],
    steps: ['nothing; launch; job finished', 'edit b; launch; job off', 'add c; launch; job off'],
    quietSteps: 1,
  },
  'a file that is looked for only in a dirty tree counts': {
    uses: ['exists-if-dirty'],
    steps: ['nothing; launch; job finished', 'add c; launch; job off'],
  },
  'one rollback gets past pulled locks that crash': {
    uses: [],
    steps: [
      'nothing; launch; job off',
      'pull b; env; job off',
      'pull a; launch; job off',
      'pull a; env; job off',
      'edit-shell; env; job off',
    ],
  },
  'advice works after lost programs, broken hooks and failing builds': {
    uses: [],
    steps: [
      'nothing; launch; job off',
      'pull-fault a; launch; job off',
      'verify; env; job off',
      'pull-fault b; direnv launch; job off',
      'pull-fault c; direnv; job off',
      'verify; direnv last-good; job off',
      'update; launch; job off',
    ],
  },
  'updates from inside the shell, and a rollback after a visit to a branch': {
    uses: [],
    steps: [
      'nothing; launch; job off',
      'visit-branch; nested; job off',
      'update-fault a; launch; job off',
      'pull a; nested; job off',
      'rollback; launch; job off',
      'update a; launch; job off',
    ],
  },
  'outside git, a memo sees a new file at the top': {
    setting: 'outside git',
    uses: ['list'],
    steps: ['nothing; launch; job finished; memo', 'add c; launch; job finished; memo', 'remove c; launch; job off'],
    memos: 2,
  },
  'the number of commits counts, also if the search was in a dirty tree': {
    uses: ['rev-count'],
    steps: ['edit a; launch; job finished; memo', 'commit; launch; job off'],
  },
  'an impure shell sees a file that git does not track': {
    setting: 'impure',
    uses: ['read-through-pwd a'],
    steps: [
      'remove a; launch; job off',
      'edit a; launch; job off',
      'edit a; launch; job finished',
      'nothing; direnv; job off',
      'edit a; direnv launch; job off',
    ],
  },
  'direnv sees a file that a shell without a cache reads': {
    setting: 'impure',
    uses: ['read a', 'exists'],
    steps: [
      'nothing in project; direnv; job off',
      'edit a in project; direnv; job off',
      'add c in project; direnv; job off',
    ],
  },
  'the empty directory that a deleted file leaves in a copy counts': {
    uses: ['copy-directory'],
    steps: [
      'edit a; launch; job finished',
      'add-deep; launch; job off',
      'delete-deep; launch; job finished',
      'commit; launch; job finished',
      'edit b; launch; job off',
    ],
  },
  'worktrees come and go': {
    uses: ['read a'],
    steps: [
      'nothing; launch; job finished',
      'add-worktree; env; job off',
      'edit a; launch; job finished',
      'add-worktree; env; job off',
      'remove-worktree; launch; job off',
    ],
  },
  'a dry run starts nothing after a launch that looked like it': {
    uses: [],
    steps: ['nothing; launch; job finished', 'nothing; launch launch dry-run; job off'],
  },
};

test.for(Object.keys(DAYS))('%s', async (name, { world }) => {
  const day = { setting: 'ordinary', ...DAYS[name] };
  const { comparisons, quietSteps, memos } = await liveThrough(world, day);
  expect(comparisons).toBeGreaterThanOrEqual(day.steps.length);
  expect(quietSteps).toBeGreaterThanOrEqual(day.quietSteps ?? 0);
  expect(memos).toBeGreaterThanOrEqual(day.memos ?? 0);
});

// Most short days have neither of these. After a change to script.js, you may have to choose other seeds.
test.for([6, 7])('on the random day %i, which pulls a lock, ems agrees with Nix', async (seed, { world }) => {
  const day = randomDay(seed, 6);
  expect(day.steps).toContainEqual(expect.stringMatching(/^pull/));
  expect((await liveThrough(world, day)).comparisons).toBeGreaterThan(0);
});

test('on a random day, a step that the shell cannot notice starts no Nix', async ({ world }) => {
  expect((await liveThrough(world, randomDay(42, 6))).quietSteps).toBeGreaterThan(0);
});
