import { join } from 'node:path';
import type { Settings } from '../config/settings.ts';
import { emsCommand, type Target } from '../config/target.ts';
import { isHiddenFromNix, repositoryOf, tryGit, untrackedFiles } from '../git/repository.ts';
import { gitAdd } from '../git/untracked.ts';
import { storeDir } from '../nix/identity.ts';
import { hasConflict, isLockFile, pinOf, readInputs, readLock } from '../nix/lockfile.ts';
import { linkTarget } from '../system/files.ts';
import { isWithin, realPath } from '../system/paths.ts';
import { rollbackCommand } from '../verdict/rollback-choice.ts';
import { type Finding, failure, failureOf, ok, warning } from './finding.ts';

const OLD_AFTER_DAYS = 90;
const SHOWN_FILES = 5;

export function examineGit(dir: string): Finding {
  if (!repositoryOf(dir)) return ok('git', 'not in a repository, so Nix sees every file');
  if (tryGit(dir, ['rev-parse', '--git-dir']) === undefined) {
    return warning(
      'git',
      `git cannot read ${dir}, so each launch has to ask Nix`,
      'Install git, and check that "git status" works there.',
    );
  }
  if (isHiddenFromNix(dir, 'flake.nix'))
    return failure('git', 'flake.nix is not added to git', gitAdd(dir, ['flake.nix']));
  // Nix files first: they are the likeliest to be missed.
  const files = untrackedFiles(dir)
    .filter((file) => !isStoreLink(join(dir, file)))
    .toSorted((a, b) => Number(b.endsWith('.nix')) - Number(a.endsWith('.nix')));
  if (files.length === 0) return ok('git', 'no file is untracked');
  const shown = files.slice(0, SHOWN_FILES);
  const more = files.length > shown.length ? ` and ${files.length - shown.length} more` : '';
  return warning(
    'git',
    `Nix does not see these untracked files: ${shown.join(', ')}${more}`,
    `If the flake needs them: ${gitAdd(dir, shown)}`,
  );
}

/** A link into the store, such as `result`, does not belong in git. */
function isStoreLink(path: string): boolean {
  return (
    linkTarget(path) !== undefined && [linkTarget(path) ?? '', realPath(path)].some((it) => isWithin(storeDir(), it))
  );
}

export function examineLock(settings: Settings, target: Target): Finding {
  const { dir } = target;
  const update = emsCommand(target, 'update');
  let lock: Buffer | undefined;
  try {
    lock = readLock(dir);
  } catch (error) {
    return failureOf('lock', error);
  }
  if (!lock) return warning('lock', 'there is no flake.lock', 'If the flake has inputs, the first launch writes it.');
  if (hasConflict(lock))
    return failure('lock', 'flake.lock has a merge conflict', `Take one side, then run: ${update}`);
  if (!isLockFile(lock)) {
    const rollback = rollbackCommand(settings, target);
    const remedy = rollback ? `To go back to the lock before: ${rollback}` : 'Restore it from git, or remove it.';
    return failure('lock', 'flake.lock is not valid JSON', remedy);
  }
  if (isHiddenFromNix(dir, 'flake.lock')) {
    return warning('lock', 'flake.lock is not added to git, so it pins nothing', gitAdd(dir, ['flake.lock']));
  }
  // The newest, because a small input may go years without a commit.
  const newest = [...readInputs(lock).values()]
    .flatMap((input) => pinOf(input).date ?? [])
    .sort()
    .at(-1);
  if (newest === undefined) return ok('lock', 'flake.lock has no dated input');
  const days = Math.max(0, Math.floor((Date.now() - Date.parse(newest)) / 86_400_000));
  const message = `the newest input is from ${newest.slice(0, 10)}, ${['today', 'yesterday'][days] ?? `${days} days ago`}`;
  return days > OLD_AFTER_DAYS ? warning('lock', message, `To update: ${update}`) : ok('lock', message);
}
