import { readdirSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import type { Target } from '../nix/command.ts';
import { lstatIfPresent, readIfPresent, statOf } from '../system/files.ts';
import { git, isRepository, repositoryOf, trackedFiles, tryGit } from '../system/git.ts';
import { isWithin, realPath } from '../system/paths.ts';

const STATUS = ['--no-optional-locks', 'status', '-z', '--untracked-files=no', '--ignore-submodules=dirty'];

/** The part of a flake's source that a record depends on. */
export interface Source {
  root: string;
  /** Relative to the root. */
  files: string[];
  /** The watched paths, relative to the root; none if all of the source counts. */
  scope: string[];
  /** Undefined outside git. */
  git?: GitState;
}

interface GitState {
  /** The commit and branch, and those of the submodules. */
  head: string;
  /** What git takes for modified. It decides whether Nix reads the commit or the files, and whether there is a `self.rev`. */
  status: string;
  /** The files that git rewrites when one of those changes. */
  controls: string[];
  /** The files whose change `git diff-files` would notice. */
  checked: string[];
}

export function listSource(target: Target): Source {
  const repository = repositoryOf(target.dir);
  const root = repository ?? target.dir;
  const watched = watchedPaths(target, root);
  const scope = watched.map((path) => relative(root, path));
  if (!repository)
    return { root, scope, files: [...new Set((scope.length > 0 ? scope : ['.']).flatMap((path) => walk(root, path)))] };
  const { files, ...state } = readRepository(root);
  if (scope.length === 0) return { root, scope, files, git: state };
  return {
    root,
    scope,
    files: files.filter((file) => scope.some((path) => isWithin(path, file))),
    git: { ...state, head: '', status: '' },
  };
}

/** A watched path that does not exist is likely a typo, which must not hide a change. */
export function missingWatch(target: Target): string | undefined {
  return target.watch.find((path) => !statOf(path));
}

function watchedPaths(target: Target, root: string): string[] {
  if (target.watch.length === 0 || missingWatch(target)) return [];
  const named = [join(target.dir, 'flake.nix'), join(target.dir, 'flake.lock'), ...target.watch];
  const paths = [...new Set([...named, ...named.map(realPath)])];
  return paths.some((path) => isWithin(path, root)) ? [] : paths.filter((path) => isWithin(root, path));
}

function walk(root: string, path: string): string[] {
  const entries = lstatIfPresent(join(root, path))?.isDirectory() ? readdirSync(join(root, path)) : [];
  return [path, ...entries.flatMap((name) => walk(root, join(path, name)))];
}

function readRepository(root: string): GitState & { files: string[] } {
  const dirs = git(root, ['rev-parse', '--git-dir', '--git-common-dir']).split('\n');
  const [own = '', common = ''] = dirs.map((dir) => resolve(root, dir));
  const branch = /^ref: (.*)/.exec(readIfPresent(join(own, 'HEAD'))?.toString() ?? '')?.[1];
  const tracked = trackedFiles(root);
  const modules = tracked.filter((file) => file.isSubmodule).map((file) => file.path);
  const nested = modules
    .filter((path) => isRepository(join(root, path)))
    .map((path) => ({ path, ...readRepository(join(root, path)) }));
  return {
    head: [tryGit(root, ['rev-parse', '--verify', '-q', 'HEAD']), branch, ...nested.map((it) => it.head)].join(' '),
    status: [git(root, STATUS), ...nested.map((it) => it.status)].join('\0'),
    controls: [
      ...['HEAD', 'index'].map((name) => join(own, name)),
      ...['packed-refs', 'reftable/tables.list', ...(branch ? [branch] : [])].map((name) => join(common, name)),
      ...(own === common ? [] : [join(root, '.git'), join(own, 'reftable/tables.list')]),
      ...modules.map((path) => join(root, path, '.git')),
      ...nested.flatMap((it) => it.controls),
    ],
    checked: tracked.filter((file) => file.isCheckedByGit && !file.isSubmodule).map((file) => file.path),
    files: [
      ...tracked.filter((file) => !file.isSubmodule).map((file) => file.path),
      ...nested.flatMap((it) => it.files.map((file) => `${it.path}/${file}`)),
    ],
  };
}
