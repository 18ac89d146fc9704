import { dirname } from 'node:path';
import { isHiddenFromNix, repositoryOf, untrackedFiles } from '../system/git.ts';
import { shellLine } from '../system/plan.ts';
import type { Target } from './command.ts';
import { evaluateDerivation, listShells, lookUpShell } from './evaluate.ts';

/** One line of help after Nix has failed, if the cause is one we know. Its error went to the terminal, so we ask anew. */
export async function diagnose(target: Target): Promise<string | undefined> {
  if (isHiddenFromNix(target.dir, 'flake.nix')) return notAdded(target.dir, 'flake.nix');
  const names = await listShells(target);
  if (names && (await lookUpShell(target)) === 'missing') return noSuchShell(target.shell, names);
  const root = repositoryOf(target.dir);
  const untracked = root ? untrackedFiles(root) : [];
  if (!root || untracked.length === 0) return undefined;
  const { log } = await evaluateDerivation(target);
  // Nix names the file, or the directory whose default.nix it wanted, in the store or in the repository.
  const isNamed = (path: string): boolean =>
    [`-source/${path}'`, `${root}/${path}'`, `'${path}'`].some((form) => log.includes(form));
  const culprit = untracked.find(isNamed) ?? untracked.map(dirname).find((dir) => dir !== '.' && isNamed(dir));
  return culprit && notAdded(root, culprit);
}

export function noSuchShell(shell: string, names: readonly string[]): string {
  if (names.includes(shell))
    return `Nix reads a dot as a path: name this shell with its quotes, as --shell '"${shell}"'`;
  return `the flake has no shell "${shell}"; ${names.length > 0 ? `it has: ${names.join(', ')}` : 'it has none for this system'}`;
}

export function gitAdd(dir: string, files: readonly string[]): string {
  return shellLine(['git', '-C', dir, 'add', ...files.map((file) => (file.startsWith('-') ? `./${file}` : file))]);
}

function notAdded(dir: string, file: string): string {
  return `Nix does not see ${file} until it is added to git: ${gitAdd(dir, [file])}`;
}
