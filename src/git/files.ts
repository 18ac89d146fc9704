import { join, resolve } from 'node:path';
import { outsideMemo } from '../system/consulted.ts';
import { readText, statOf } from '../system/files.ts';
import { askGit, repositoryOf } from './repository.ts';

export interface GitFiles {
  index: string;
  branch: string | undefined;
  headFiles: string[];
}

/** The branch that is checked out, or "HEAD" if there is none. Undefined outside git, or if git cannot tell. */
export function branchOf(dir: string): string | undefined {
  const root = repositoryOf(dir);
  try {
    return root && (gitFilesOf(root).branch ?? 'HEAD');
  } catch {
    return undefined;
  }
}

/** Finds git's own files. A worktree keeps its HEAD and index in a directory of its own, and shares the branches. */
export function gitFilesOf(root: string): GitFiles {
  const usual = join(root, '.git');
  const isUsual = statOf(usual)?.isDirectory() && !statOf(join(usual, 'commondir'));
  const dirs = isUsual ? [] : askGit(root, ['rev-parse', '--git-dir', '--git-common-dir']);
  const [own = usual, common = usual] = dirs.map((dir) => resolve(root, dir));
  // A memo need not check HEAD here: if the branch matters, the stat cache lists that file.
  const branch = outsideMemo(() => /^ref: (.*)/.exec(readText(join(own, 'HEAD')) ?? '')?.[1]);
  const headFiles = [
    ...['HEAD', 'reftable/tables.list'].map((name) => join(own, name)),
    ...['packed-refs', 'reftable/tables.list', ...(branch ? [branch] : [])].map((name) => join(common, name)),
  ];
  return { index: join(own, 'index'), branch, headFiles };
}
