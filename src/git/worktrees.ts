// Which folders are worktrees of one repository. This reads git's files itself, because it decides about trust, and
// running git in a folder that is not trusted can run that folder's code.
import { basename, dirname, join, relative, resolve } from 'node:path';
import { kindOf, listDir, readText } from '../system/files.ts';
import { ancestors, isWithin, realPath } from '../system/paths.ts';
import { repositoryOf } from './repository.ts';

/** Names a path in the same way in all worktrees of its repository. Outside git, that is the path itself. */
export function placeInRepository(path: string): string {
  const root = repositoryOf(path);
  return root === undefined ? path : `${commonDirOf(root)}:/${relative(root, path)}`;
}

/** The same path in the other worktrees that the repository lists. They need not exist. */
export function inOtherWorktrees(path: string): string[] {
  const root = repositoryOf(path);
  if (root === undefined) return [];
  const common = commonDirOf(root);
  const linked = listDir(join(common, 'worktrees')).flatMap(
    (name) => listedRoot(join(common, 'worktrees', name)) ?? [],
  );
  const roots = [...(basename(common) === '.git' ? [dirname(common)] : []), ...linked];
  return roots.filter((other) => other !== root).map((other) => join(other, relative(root, path)));
}

/** A directory and those above it, without the ones in another worktree. A worktree may lie inside the main checkout. */
export function ancestorsInWorktree(start: string): string[] {
  const own: string[] = [];
  const others: string[] = [];
  for (const dir of ancestors(start)) {
    if (others.some((root) => isWithin(root, dir))) continue;
    own.push(dir);
    // Only a linked worktree can lie inside another. A bare repository has no checkout.
    if (kindOf(join(dir, '.git')) === 'file')
      others.push(...inOtherWorktrees(dir).filter((root) => isWithin(root, dir) && !isBare(root)));
  }
  return own;
}

function isBare(root: string): boolean {
  return /^\s*bare = true$/m.test(readText(join(root, '.git/config')) ?? '');
}

/** The git directory that the worktrees share. A .git file can claim anything, so the repository has to confirm it. */
export function commonDirOf(root: string): string {
  const own = join(root, '.git');
  const claimed = kindOf(own) === 'file' ? /^gitdir: (.+)/.exec(readText(own) ?? '')?.[1] : undefined;
  const entry = claimed && realPath(resolve(root, claimed));
  return entry && basename(dirname(entry)) === 'worktrees' && listedRoot(entry) === root
    ? dirname(dirname(entry))
    : own;
}

function listedRoot(entry: string): string | undefined {
  const file = join(entry, 'gitdir');
  const link = kindOf(file) === 'file' ? readText(file)?.replace(/\n$/, '') : undefined;
  return link && realPath(dirname(resolve(entry, link)));
}
