// What to tell the user about a file that Nix does not see, because git does not track it or skips it.

import { warn } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { isHiddenFromNix, tryGit } from './repository.ts';

let hasWarned = false;

export function gitAdd(dir: string, files: readonly string[]): string {
  const paths = files.map((file) => (file.startsWith('-') ? `./${file}` : file));
  return shellLine(['git', '-C', dir, 'add', ...(isIgnored(dir, files) ? ['-f'] : []), ...paths]);
}

export function notAdded(dir: string, file: string): string {
  const cause = isIgnored(dir, [file]) ? ', which git ignores,' : '';
  return `Nix does not see ${file}${cause} until it is added to git: ${gitAdd(dir, [file])}`;
}

/** Returns whether Nix does not see flake.lock, and says so the first time. */
export function warnOfHiddenLock(dir: string): boolean {
  if (!isHiddenFromNix(dir, 'flake.lock')) return false;
  if (!hasWarned)
    warn(notAdded(dir, 'flake.lock'), 'Until then it pins nothing, and each launch takes the newest inputs.');
  hasWarned = true;
  return true;
}

/** The command that makes git look at a file again. Undefined if git is not told to skip it. */
export function stopSkipping(dir: string, file: string): string | undefined {
  const tag = tryGit(dir, ['ls-files', '-v', '--', file])?.[0] ?? '';
  const flags = [/[a-z]/.test(tag) && '--no-assume-unchanged', /s/i.test(tag) && '--no-skip-worktree'];
  // git heeds only one of these flags in a call.
  const commands = flags.filter((flag) => flag !== false).map((flag) => ['git', '-C', dir, 'update-index', flag, file]);
  return commands.length > 0 ? shellLine(...commands) : undefined;
}

function isIgnored(dir: string, files: readonly string[]): boolean {
  return Boolean(tryGit(dir, ['ls-files', '--others', '--ignored', '--exclude-standard', '--', ...files]));
}
