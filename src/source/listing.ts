import { join, relative } from 'node:path';
import type { Target } from '../config/target.ts';
import { type GitFiles, gitFilesOf } from '../git/files.ts';
import { git, isRepository, repositoryOf, trackedFiles, tryGit } from '../git/repository.ts';
import { listDir, lstatIfPresent, statOf } from '../system/files.ts';
import { isWithin, realPath } from '../system/paths.ts';

const STATUS = ['--no-optional-locks', 'status', '-z', '--untracked-files=no', '--ignore-submodules=dirty'];

/** The files that Nix takes as a flake's source, or those of them that are watched. */
export interface Source {
  root: string;
  /** Relative to the root. */
  files: string[];
  /** The paths that "watch" lists, relative to the root. Empty if that key is not set. */
  scope: string[];
  /** Undefined outside git. */
  repository?: Repository;
}

export interface Repository {
  /** The file that git rewrites when it starts or stops tracking a file. */
  index: string;
  /** The .git files of a worktree and of the submodules, and the submodules' indexes. */
  linkFiles: string[];
  /** The files whose change `git diff-files` would notice. */
  checked: string[];
  /** The files that git was told to assume unchanged or to skip, or that have a conflict. */
  unchecked: string[];
  submodules: string[];
  /** A function, because it takes two more calls to git that most shells do not need. */
  headState: () => HeadState;
}

export interface HeadState {
  /** The commit and branch, and those of the submodules. */
  head: string;
  /** git's list of modified files. It decides whether Nix reads the commit or the files, and if `self.rev` exists. */
  status: string;
  /** The files that git rewrites when the commit or branch changes. */
  headFiles: string[];
}

export function listSource(target: Target): Source {
  const repositoryRoot = repositoryOf(target.dir);
  const root = repositoryRoot ?? target.dir;
  const scope = watchedPaths(target, root).map((path) => relative(root, path));
  if (!repositoryRoot) {
    const tops = scope.length > 0 ? scope : ['.'];
    return { root, scope, files: [...new Set(tops.flatMap((path) => walk(root, path)))] };
  }
  const { files, ...repository } = readRepository(root);
  const watched = scope.length > 0 ? files.filter((file) => scope.some((path) => isWithin(path, file))) : files;
  return { root, scope, files: watched, repository };
}

/** A watched path that does not exist is likely a typo, which must not hide a change. */
export function missingWatch(target: Target): string | undefined {
  return target.cache.watch.find((path) => !statOf(path));
}

/** flake.nix and flake.lock, relative to the root of the source. */
export function flakeFiles(target: Target, { root }: Source): string[] {
  return ['flake.nix', 'flake.lock'].map((name) => relative(root, join(target.dir, name)));
}

function watchedPaths(target: Target, root: string): string[] {
  if (target.cache.watch.length === 0 || missingWatch(target)) return [];
  const named = [join(target.dir, 'flake.nix'), join(target.dir, 'flake.lock'), ...target.cache.watch];
  const paths = [...new Set([...named, ...named.map(realPath)])];
  return paths.some((path) => isWithin(path, root)) ? [] : paths.filter((path) => isWithin(root, path));
}

function walk(root: string, path: string): string[] {
  const entries = lstatIfPresent(join(root, path))?.isDirectory() ? listDir(join(root, path)) : [];
  return [path, ...entries.flatMap((name) => walk(root, join(path, name)))];
}

function readRepository(root: string): Repository & { files: string[] } {
  const gitFiles = gitFilesOf(root);
  const tracked = trackedFiles(root);
  const plain = tracked.filter((file) => !file.isSubmodule);
  const submodules = tracked.filter((file) => file.isSubmodule).map((file) => file.path);
  const nested = submodules
    .filter((path) => isRepository(join(root, path)))
    .map((path) => ({ path, ...readRepository(join(root, path)) }));
  let headState: HeadState | undefined;
  return {
    files: [
      ...tracked.map((file) => file.path),
      ...nested.flatMap((it) => it.files.map((file) => `${it.path}/${file}`)),
    ],
    index: gitFiles.index,
    linkFiles: [
      ...(gitFiles.index === join(root, '.git/index') ? [] : [join(root, '.git')]),
      ...submodules.map((path) => join(root, path, '.git')),
      ...nested.flatMap((it) => [it.index, ...it.linkFiles]),
    ],
    checked: plain.filter((file) => file.isCheckedByGit).map((file) => file.path),
    unchecked: plain.filter((file) => !file.isCheckedByGit).map((file) => file.path),
    submodules,
    headState: () => {
      headState ??= readHeadState(root, gitFiles, nested);
      return headState;
    },
  };
}

function readHeadState(root: string, { branch, headFiles }: GitFiles, submodules: readonly Repository[]): HeadState {
  const nested = submodules.map((it) => it.headState());
  return {
    head: [tryGit(root, ['rev-parse', '--verify', '-q', 'HEAD']), branch, ...nested.map((it) => it.head)].join(' '),
    status: [git(root, STATUS), ...nested.map((it) => it.status)].join('\0'),
    headFiles: [...headFiles, ...nested.flatMap((it) => it.headFiles)],
  };
}
