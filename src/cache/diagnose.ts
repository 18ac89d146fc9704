import { dirname, join } from 'node:path';
import { isNamed, preferredShells, type Target } from '../config/target.ts';
import { isHiddenFromNix, names, repositoryOf, tryGit, untrackedFiles } from '../git/repository.ts';
import { notAdded } from '../git/untracked.ts';
import { DEFAULT_SHELL } from '../nix/command.ts';
import { evaluateDerivation, listShells, lookUpShell } from '../nix/evaluate.ts';
import { readText } from '../system/files.ts';
import { shellLine } from '../system/plan.ts';

/** Returns a line of help if ems knows why Nix has failed. Nix's error went to the terminal, so this asks again. */
export async function diagnose(target: Target): Promise<string | undefined> {
  if (isHiddenFromNix(target.dir, 'flake.nix')) return notAdded(target.dir, 'flake.nix');
  const shells = (await lookUpShell(target)) === 'missing' ? await listShells(target) : undefined;
  if (shells) return noSuchShell(target, shells);
  const root = repositoryOf(target.dir);
  const untracked = root ? untrackedFiles(root) : [];
  if (!root || !mayUseAny(root, untracked)) return undefined;
  const { log } = await evaluateDerivation(target);
  // Nix names the file, or the directory whose default.nix it wanted, in the store or in the repository.
  const isInLog = (path: string): boolean =>
    [`-source/${path}'`, `${root}/${path}'`, `'${path}'`].some((form) => log.includes(form));
  const culprit = untracked.find(isInLog) ?? untracked.map(dirname).find((dir) => dir !== '.' && isInLog(dir));
  return culprit && notAdded(root, culprit);
}

/** A second evaluation is only worth the wait if a Nix file mentions one of the paths or its directory. */
function mayUseAny(root: string, paths: readonly string[]): boolean {
  const nixFiles = names(tryGit(root, ['ls-files', '-z'])).filter((path) => path.endsWith('.nix'));
  const code = paths.length > 0 ? nixFiles.map((path) => readText(join(root, path))).join('\n') : '';
  return paths.some((path) =>
    path
      .split('/')
      .slice(-2)
      .some((name) => code.includes(name)),
  );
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
