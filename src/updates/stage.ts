import { writeFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import {
  GitError,
  git,
  gitInCopy,
  initCopy,
  isRepository,
  repositoryOf,
  trackedFiles,
  tryGit,
} from '../git/repository.ts';
import { cannotCopy, copyReference, copyTree } from '../source/copy.ts';
import { codeOf, messageOf } from '../system/errors.ts';
import { isWithin } from '../system/paths.ts';
import { withScratchDir } from '../system/scratch.ts';
import { remove } from '../system/write.ts';

export interface Stage {
  /** The root of the copy. */
  copy: string;
  /** The flake's directory in the copy. */
  dir: string;
  /** How to name it to Nix. */
  flake: string;
}

/**
 * Does `work` on a throwaway copy of the flake's source, which has `lock` as its lock. Nix's --reference-lock-file
 * is not enough: 2.8 lacks it, and a shell that reads ./flake.lock itself would be verified against the old one.
 */
export function withStage<T>(dir: string, lock: Buffer | undefined, work: (stage: Stage) => Promise<T>): Promise<T> {
  return withScratchDir('update', (copy) => {
    try {
      return work(fill(copy, dir, lock));
    } catch (error) {
      if (error instanceof GitError && isWithin(copy, error.cwd)) throw cannotCopy(error.reason);
      throw ['ENOSPC', 'EDQUOT'].includes(codeOf(error) ?? '') ? cannotCopy(messageOf(error)) : error;
    }
  });
}

function fill(copy: string, dir: string, lock: Buffer | undefined): Stage {
  const root = repositoryOf(dir);
  if (root) copyRepository(root, copy);
  else copyTree(dir, copy);
  const below = relative(root ?? dir, dir);
  const staged = join(copy, below);
  // Always a plain file: through a link, Nix would write to the user's own lock.
  remove(join(staged, 'flake.lock'));
  if (lock) writeFileSync(join(staged, 'flake.lock'), lock);
  if (lock && root) gitInCopy(staged, ['add', '--force', '--intent-to-add', 'flake.lock']);
  return { copy, dir: staged, flake: copyReference(copy, below) };
}

/**
 * Copies HEAD, the index and the tracked files, so that `self` is as after the update. It shares the objects,
 * since what `git clone` does depends on the user's settings and on how the repository was cloned.
 */
function copyRepository(root: string, copy: string): void {
  const facts = git(root, ['rev-parse', '--show-object-format', '--git-path', 'objects', '--git-path', 'shallow']);
  const [objectFormat = '', objects = '', shallow = ''] = facts.split('\n');
  initCopy(copy, objectFormat);
  writeFileSync(join(copy, '.git/objects/info/alternates'), `${resolve(root, objects)}\n`);
  copyTree(resolve(root, shallow), join(copy, '.git/shallow'));
  const head = tryGit(root, ['rev-parse', '--verify', '-q', 'HEAD'])?.trim();
  if (head) gitInCopy(copy, ['update-ref', 'HEAD', head]);

  const tracked = trackedFiles(root);
  if (tracked.some(({ isSubmodule }) => isSubmodule)) {
    // A submodule's relative URL starts at the remote, or at the repository if that has none.
    const base = tryGit(root, ['ls-remote', '--get-url'])?.trim() ?? root;
    gitInCopy(copy, ['config', '--', 'remote.origin.url', base.startsWith('.') ? resolve(root, base) : base]);
  }
  const entries = tracked.map(({ entry, path }) => `${entry}\t${path}\0`);
  gitInCopy(copy, ['update-index', '-z', '--index-info'], entries.join(''));
  for (const { path, isSubmodule } of tracked) {
    const from = join(root, path);
    if (isSubmodule && isRepository(from)) copyRepository(from, join(copy, path));
    else copyTree(from, join(copy, path));
  }
}
