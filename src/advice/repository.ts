import { repositoryOf, tryGit } from '../git/repository.ts';
import type { NixFlake } from '../nix/command.ts';
import { lastError } from '../nix/evaluate.ts';
import { prefetchSource } from '../nix/questions.ts';
import { EmsError } from '../system/errors.ts';
import { shellLine } from '../system/plan.ts';

/** Throws if Nix cannot read the flake's own repository. It may well be able to read a fresh copy of the files. */
export async function checkNixCanRead(target: NixFlake): Promise<void> {
  const root = repositoryOf(target.dir);
  if (root === undefined) return;
  const { exit, stderr } = await prefetchSource(target);
  if (exit === 0) return;
  throw new EmsError(exit, `Nix cannot read the repository ${root} (${lastError(stderr)})`, adviceFor(root));
}

function adviceFor(root: string): string {
  const run = (...args: string[]): string => shellLine(['git', '-C', root, ...args]);
  if (tryGit(root, ['rev-parse', '--shared-index-path'])?.trim())
    return `It has a split index. To undo that: ${run('update-index', '--no-split-index')}`;
  if (tryGit(root, ['config', '--bool', 'index.sparse'])?.trim() === 'true')
    return `It has a sparse index. To undo that: ${run('sparse-checkout', 'reapply', '--no-sparse-index')}`;
  return 'Every launch would fail with a new lock. Fix that first, so that "nix flake metadata" works there.';
}
