// Whether a record is fresh after a change to the source, with real git. Each case starts from a stat cache that holds,
// because that is where a change could slip through.
import { chmodSync, copyFileSync, renameSync, rmdirSync, rmSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, vi } from 'vitest';
import { findFresh } from '../../src/cache/freshness.ts';
import { readStatCache, saveDependencies, saveStatCache } from '../../src/cache/stored-source.ts';
import { onlyFiles } from '../../src/source/dependencies.ts';
import { statCacheHolds } from '../../src/source/stat-cache.ts';
import { addRecord } from '../support/records.js';
import { test } from '../support/scratch.js';

const LAYOUTS = {
  'a repository': ({ commit }) => commit(),
  'no git': () => {},
  'a subdirectory': ({ home, target, write, commit }) => {
    write('../dots/above', '');
    renameSync(target.dir, join(home, 'dots/nix'));
    target.dir = join(home, 'dots/nix');
    commit('..');
  },
  'a worktree': ({ home, target, git, commit }) => {
    commit();
    git('worktree add -q ../tree');
    target.dir = join(home, 'tree');
  },
  'a large repository': ({ write, git, commit }) => {
    for (let index = 0; index < 1000; index++) write(`bulk/${index}`, '');
    commit();
    // These would hide an edit that keeps the size and the modification time.
    git('config core.trustctime false');
    git('config core.checkStat minimal');
  },
};

function addFlake(scratch, layout) {
  for (const name of ['value', 'notes', 'parts/a']) scratch.write(name, 'one');
  scratch.write('.gitignore', 'ignored');
  symlinkSync('value', scratch.path('link'));
  LAYOUTS[layout](scratch);
  utimesSync(scratch.path('value'), 1e9, 1e9);
  if (layout !== 'no git') scratch.git('status');
}

/** Caches the flake as it is, as if that were some seconds after its last change, and returns the reason after `change`. */
async function reasonAfter(scratch, change, dependencies, tick = 1) {
  rmSync(join(scratch.home, '.local'), { recursive: true, force: true });
  vi.setSystemTime(vi.getRealSystemTime() + 5000);
  const { dir } = addRecord(scratch, 1);
  if (dependencies) {
    saveDependencies(dir, Array.isArray(dependencies) ? onlyFiles(dependencies) : dependencies);
    saveStatCache(dir, undefined);
    findFresh(scratch.target);
  }
  expect(statCacheHolds(readStatCache(dir), scratch.target.dir)).toBe(true);
  await scratch.nextTick(tick);
  change(scratch);
  return findFresh(scratch.target).reason?.replace(/^nix\//, '');
}

function editInDisguise({ write }) {
  utimesSync(write('value', 'two'), 1e9, 1e9);
}

describe.for(Object.keys(LAYOUTS))('in %s', (layout) => {
  const inGit = (line) => (scratch) => layout === 'no git' || scratch.git(line);
  const both = (first, second) => (scratch) => [first(scratch), second(scratch)];
  const prefix = layout === 'a subdirectory' ? 'nix/' : '';
  // git compares whole seconds.
  const tick = layout === 'a large repository' ? 1000 : 1;

  describe.for([
    ['all files', undefined],
    ['a list of files and directories', listing([`${prefix}value`], [prefix.slice(0, -1) || '.', `${prefix}parts`])],
  ])('with %s', ([, files]) => {
    test.for([
      ['an edit that keeps the size and the time', editInDisguise, 'value changed', tick],
      ['a new mode', ({ path }) => chmodSync(path('value'), 0o755), 'value changed'],
      ['a new file', both(({ write }) => write('parts/b', ''), inGit('add parts')), 'parts/b was added'],
      ['a deleted file', ({ path }) => rmSync(path('notes')), 'notes was removed'],
      [
        'a link to another file',
        ({ path }) => [rmSync(path('link')), symlinkSync('notes', path('link'))],
        'link changed',
      ],
      [
        'a file that becomes a link',
        ({ path }) => [rmSync(path('notes')), symlinkSync('value', path('notes'))],
        'notes changed',
      ],
    ])('%s is seen', async ([, change, reason, wait], { scratch }) => {
      addFlake(scratch, layout);
      expect(await reasonAfter(scratch, change, files, wait)).toBe(reason);
    });

    test('an edit to another file counts only if all files do', async ({ scratch }) => {
      addFlake(scratch, layout);
      expect(await reasonAfter(scratch, ({ write }) => write('notes', 'edited'), files)).toBe(
        files ? undefined : 'notes changed',
      );
    });
  });
});

const git = (line) => (scratch) => scratch.git(line);
const edit = (name) => (scratch) => scratch.write(name, 'edited');
const COMMIT = 'the commit or branch changed';

describe.for(['a repository', 'no git', 'a large repository'])('in %s, where only some names count', (layout) => {
  const add = (name) => (scratch) => [scratch.write(name, ''), layout === 'no git' || scratch.git('add .')];
  const remove = (name) => (scratch) => rmSync(scratch.path(name));
  const link = (name) => (scratch) => [
    symlinkSync('parts', scratch.path(name)),
    layout === 'no git' || scratch.git('add .'),
  ];
  const replace = (name) => (scratch) => [rmSync(scratch.path(name), { recursive: true }), link(name)(scratch)];
  const vanishes = layout === 'no git' ? undefined : 'parts changed';

  test.for([
    ['a new file', {}, add('parts/b'), undefined],
    ['a deleted file', {}, remove('notes'), undefined],
    ['a new file in a listed directory', { listed: ['parts'] }, add('parts/b'), 'parts/b was added'],
    ['a deleted one there', { listed: ['.'] }, remove('notes'), 'notes was removed'],
    ['a new file further down', { listed: ['.'] }, add('parts/b'), undefined],
    ['a new directory', { listed: ['.'] }, add('new/b'), 'new was added'],
    ['the loss of a directory’s only file', { present: ['parts'] }, remove('parts/a'), vanishes],
    ['a missing file that comes', { missing: ['new/a'] }, add('new/a'), 'new/a was added'],
    ['its neighbour', { missing: ['new/a'] }, add('new/b'), undefined],
    ['a link on the way to it', { missing: ['new/a'] }, link('new'), 'new was added'],
    ['a link in the place of a file on the way', { missing: ['notes/a'] }, replace('notes'), 'notes was added'],
    ['a link in the place of a directory on the way', { missing: ['old/a'] }, replace('old'), 'old was added'],
    ['an edit to a file that is only looked for', { present: ['notes'] }, edit('notes'), undefined],
  ])('the reason after %s', async ([, names, change, reason], { scratch }) => {
    scratch.write('old/b', '');
    addFlake(scratch, layout);
    const found = {
      kind: 'some',
      files: ['value'],
      names: { listed: [], present: [], missing: [], links: [], ...names },
    };
    expect(await reasonAfter(scratch, change, found)).toBe(reason);
  });
});

describe.for(['a repository', 'a large repository'])('in %s, git takes a file for deleted', (layout) => {
  const moveAndLink = ({ path }) => [
    renameSync(path('parts'), path('../moved')),
    symlinkSync('../moved', path('parts')),
  ];
  const makeDirectory = ({ path, write }) => [rmSync(path('parts/a')), write('parts/a/untracked', '')];

  test.for([
    ['that is behind a link, where all files count', moveAndLink, undefined],
    ['that is behind a link, and is read', moveAndLink, onlyFiles(['parts/a'])],
    ['that is behind a link, and is looked for', moveAndLink, lookingFor('parts/a')],
    ['that is a directory now', makeDirectory, lookingFor('parts')],
  ])('%s', async ([, change, found], { scratch }) => {
    addFlake(scratch, layout);
    expect(await reasonAfter(scratch, change, found)).toMatch(/^parts.* (changed|was removed)/);
  });
});

function listing(files, listed = ['.']) {
  return { kind: 'some', files, names: { listed, present: [], missing: [], links: [] } };
}

function lookingFor(path) {
  return { kind: 'some', files: ['value'], names: { listed: [], present: [path], missing: [], links: [] } };
}

test('outside git, the removal of an empty directory that the shell copies is seen', async ({ scratch }) => {
  addFlake(scratch, 'no git');
  rmSync(scratch.path('parts/a'));
  const found = onlyFiles(['parts/']);
  expect(await reasonAfter(scratch, ({ path }) => rmdirSync(path('parts')), found)).toBe('parts was removed');
});

test('the removal of a directory whose only file is deleted already is seen', async ({ scratch }) => {
  addFlake(scratch, 'a repository');
  rmSync(scratch.path('parts/a'));
  const found = { kind: 'some', files: ['value'], names: { listed: [], present: [], missing: ['parts'], links: [] } };
  expect(await reasonAfter(scratch, ({ path }) => rmSync(path('parts'), { recursive: true }), found)).toBe(
    'parts changed',
  );
});

describe.for(['a repository', 'a worktree'])('in %s', (layout) => {
  const moveBranch = (scratch) =>
    scratch.git(`update-ref HEAD ${scratch.git('commit-tree HEAD^{tree} -m Same').trim()}`);

  test.for([
    ['a commit of the same files', moveBranch, COMMIT],
    ['a new branch that leaves the index alone', git('symbolic-ref HEAD refs/heads/next'), COMMIT],
    ['a detached HEAD', git('checkout -q --detach'), COMMIT],
    ['a new branch', git('checkout -qb next'), COMMIT],
    ['untracked and ignored files', ({ write }) => ['ignored', 'parts/new'].map((name) => write(name, '')), undefined],
    ['a save of the same content', (scratch) => [scratch.write('value', 'one'), scratch.git('status')], undefined],
    ['git gc', git('gc -q'), undefined],
  ])('where all files count, the reason after %s', async ([, change, reason], { scratch }) => {
    addFlake(scratch, layout);
    expect(await reasonAfter(scratch, change)).toBe(reason);
  });

  test('a commit does not count for a list of files', async ({ scratch }) => {
    addFlake(scratch, layout);
    expect(await reasonAfter(scratch, moveBranch, ['value'])).toBe(undefined);
  });
});

describe.for(['a repository', 'a large repository'])('in %s', (layout) => {
  const SKIPS = expect.stringContaining('git skips');

  test.for([
    ['an edit to it', edit('value'), ['value'], 'value changed'],
    ['an edit to it where all files count', edit('value'), undefined, 'value changed'],
    [
      'its removal, although it is no dependency',
      ({ path }) => rmSync(path('value')),
      listing(['notes']),
      'value was removed',
    ],
    ['git checking it again', git('update-index --no-assume-unchanged value'), ['value'], SKIPS],
    ['an edit that makes the tree dirty', edit('notes'), ['value'], "git's status changed"],
    ['a commit', git('commit -q --allow-empty -m Next'), ['value'], COMMIT],
    ['an edit to it, if it is no dependency', edit('value'), ['notes'], undefined],
  ])('with a file that git assumes unchanged, the reason after %s', async ([, change, files, reason], { scratch }) => {
    addFlake(scratch, layout);
    scratch.git('update-index --assume-unchanged value');
    expect(await reasonAfter(scratch, change, files)).toEqual(reason);
  });

  test.for([
    [
      'an edit to a file that was modified',
      ({ write }) => write('value', '2'),
      edit('value'),
      undefined,
      'value changed',
    ],
    ['a file that git stops tracking', () => {}, git('rm -q --cached notes'), listing(['value']), 'notes was removed'],
    ['a dependency that git starts to skip', () => {}, git('update-index --skip-worktree value'), ['value'], SKIPS],
    [
      'a deleted file that comes back',
      ({ path }) => rmSync(path('notes')),
      edit('notes'),
      listing(['value']),
      'notes was added',
    ],
  ])('%s is seen', async ([, before, change, files, reason], { scratch }) => {
    addFlake(scratch, layout);
    before(scratch);
    expect(await reasonAfter(scratch, change, files)).toEqual(reason);
  });
});

test('a file above the flake is seen', async ({ scratch }) => {
  addFlake(scratch, 'a subdirectory');
  expect(await reasonAfter(scratch, edit('../above'))).toBe('above changed');
});

test.for([
  ['all files', undefined, []],
  ['a list of files', ['value'], []],
  ['"watch"', undefined, ['value']],
])('a repository that appears around the flake is seen with %s', async ([, files, watch], { scratch }) => {
  addFlake(scratch, 'no git');
  scratch.target.cache.watch = watch.map((name) => scratch.path(name));
  expect(await reasonAfter(scratch, ({ commit }) => commit(), files)).toBeDefined();
});

test('a repository that appears above the flake is seen', async ({ scratch }) => {
  addFlake(scratch, 'no git');
  expect(await reasonAfter(scratch, ({ git }) => git('init -q', '..'), ['value'])).toBeDefined();
});

test('a worktree that is linked to another commit is seen', async ({ scratch }) => {
  addFlake(scratch, 'a worktree');
  scratch.git('worktree add -q ../other');
  const relink = ({ path }) => copyFileSync(path('../other/.git'), path('.git'));
  expect(await reasonAfter(scratch, relink)).toBe(COMMIT);
});

test('a repository that git can no longer read is not taken for unchanged', async ({ scratch }) => {
  addFlake(scratch, 'a repository');
  expect(await reasonAfter(scratch, edit('.git/index'), ['value'])).toContain('cannot check');
});

test('outside git, a save of the same content counts for self.lastModified', async ({ scratch }) => {
  addFlake(scratch, 'no git');
  expect(await reasonAfter(scratch, ({ path }) => utimesSync(path('notes'), 4e9, 4e9))).toContain('self.lastModified');
});

test.for([
  ['an edit', edit('module/file'), ['module/file'], 'module/file changed'],
  [
    'a new file',
    (scratch) => [scratch.write('module/new', ''), scratch.git('add new', 'module')],
    listing(['value'], ['module']),
    'module/new was added',
  ],
  ['a commit', (scratch) => scratch.git('commit -q --allow-empty -m Next', 'module'), undefined, COMMIT],
  [
    'a change to the status',
    (scratch) => scratch.git('update-index --chmod=+x file', 'module'),
    undefined,
    "git's status changed",
  ],
  ['its removal', ({ path }) => rmSync(path('module/.git')), ['module/file'], 'module/file was removed'],
])('%s in a submodule is seen', async ([, change, files, reason], { scratch }) => {
  scratch.write('module/file', '');
  scratch.git('init -q --separate-git-dir ../../module.git', 'module');
  scratch.commit('module');
  addFlake(scratch, 'a repository');
  expect(await reasonAfter(scratch, change, files)).toBe(reason);
});

describe.for(['a subdirectory', 'no git', 'a large repository'])('in %s, with "watch"', (layout) => {
  const add = (name) => (scratch) => [scratch.write(name, 'new'), layout === 'no git' || scratch.git('add .')];

  test.for([
    ['an edit to a listed file', ['value'], edit('value'), 'value changed'],
    ['an edit to flake.nix', ['value'], edit('flake.nix'), 'flake.nix changed'],
    ['a first flake.lock', ['value'], add('flake.lock'), 'flake.lock was added'],
    ['a new file in a listed directory', ['parts', 'bulk'], add('parts/b'), 'parts/b was added'],
    ['an edit behind a listed link', ['link'], edit('value'), 'value changed'],
    ['a new file elsewhere', ['value'], add('more'), undefined],
    ['an edit elsewhere', ['value'], edit('notes'), undefined],
    ['the same with a typo in the list', ['value', 'typo'], edit('notes'), 'notes changed'],
    ['the same with a directory above the flake in the list', ['value', '/'], edit('notes'), 'notes changed'],
  ])('the reason after %s', async ([, listed, change, reason], { scratch }) => {
    scratch.write('bulk/0', '');
    addFlake(scratch, layout);
    scratch.target.cache.watch = listed.map((name) => (name === '/' ? name : scratch.path(name)));
    expect(await reasonAfter(scratch, change)).toBe(reason);
  });
});
