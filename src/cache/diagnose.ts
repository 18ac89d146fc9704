import { dirname } from 'node:path';
import { isNamed, preferredShells, type Target } from '../config/target.ts';
import { isHiddenFromNix, repositoryOf, untrackedFiles } from '../git/repository.ts';
import { notAdded } from '../git/untracked.ts';
import { DEFAULT_SHELL } from '../nix/command.ts';
import { type Evaluation, evaluateDerivation, listShells } from '../nix/evaluate.ts';
import { shellLine } from '../system/plan.ts';

/** Returns a line of help if ems knows why Nix has failed. Without an `evaluation`, it has Nix make one. */
export async function diagnose(target: Target, evaluation?: Evaluation): Promise<string | undefined> {
  if (isHiddenFromNix(target.dir, 'flake.nix')) return notAdded(target.dir, 'flake.nix');
  const quiet = { ...target, hasFailed: true };
  const { kind, log } = evaluation ?? (await evaluateDerivation(quiet));
  const shells = kind === 'missing' ? await listShells(quiet) : undefined;
  if (shells) return noSuchShell(target, shells);
  const root = repositoryOf(target.dir);
  if (!root || kind === 'found') return undefined;
  const untracked = untrackedFiles(root);
  // Nix names the file, or the directory whose default.nix it wanted, in the store or in the repository.
  const isInLog = (path: string): boolean =>
    [`-source/${path}'`, `${root}/${path}'`, `'${path}'`].some((form) => log.includes(form));
  const culprit = untracked.find(isInLog) ?? untracked.map(dirname).find((dir) => dir !== '.' && isInLog(dir));
  return culprit && notAdded(root, culprit);
}

export function noSuchShell(target: Target, names: readonly string[]): string {
  const dotted = [...preferredShells(target), target.shell].find((shell) => names.includes(shell));
  if (dotted) return `Nix reads a dot as a path: name this shell with its quotes, as --shell '"${dotted}"'`;
  const there = names.length > 0 ? `it has: ${names.join(', ')}` : 'it has none for this system';
  const [first] = names.map((name) => (name.includes('.') ? `"${name}"` : name));
  if (target.shell !== DEFAULT_SHELL || isNamed(target))
    return `${target.dir} has no dev shell "${target.shell}"; ${there}`;
  const advice = first
    ? `. To use ${names.length > 1 ? 'the first' : 'it'}, put ${shellLine(['--shell', first])} before the command`
    : '';
  return `${target.dir} has no default dev shell; ${there}${advice}`;
}
