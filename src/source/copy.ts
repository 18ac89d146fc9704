import { constants, copyFileSync, mkdirSync, mkdtempSync, readlinkSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { listDir, lstatIfPresent, remove, statOf } from '../system/files.ts';
import { git, isRepository, repositoryOf, trackedFiles } from '../system/git.ts';
import { shortHash } from '../system/hash.ts';
import { realPath } from '../system/paths.ts';

export interface Stage {
  /** The flake's directory in the copy. */
  dir: string;
  /** How to name it to Nix. */
  flake: string;
}

/**
 * Does `work` on a throwaway copy of the flake's source, which has `lock` as its lock. Nix's --reference-lock-file
 * would not do: 2.8 lacks it, and a shell that reads ./flake.lock itself would be verified against the old one.
 */
export async function withStage<T>(
  dir: string,
  lock: Buffer | undefined,
  work: (stage: Stage) => Promise<T>,
): Promise<T> {
  // The path becomes part of a flake reference, where few characters are safe.
  const parent = realPath(/^[\w./-]+$/.test(realPath(tmpdir())) ? tmpdir() : '/tmp');
  const prefix = `ems-update-${shortHash(dir)}-`;
  for (const name of listDir(parent)) {
    // Left by a killed update: the caller holds this flake's update lock.
    if (name.startsWith(prefix) && statOf(join(parent, name))?.uid === process.getuid?.()) remove(join(parent, name));
  }
  const copy = mkdtempSync(join(parent, prefix));
  try {
    return await work(fill(copy, dir, lock));
  } finally {
    remove(copy);
  }
}

function fill(copy: string, dir: string, lock: Buffer | undefined): Stage {
  const root = repositoryOf(dir);
  if (root) copyRepository(root, copy);
  else copyTree(dir, copy);
  const staged = join(copy, relative(root ?? dir, dir));
  // Always a plain file: through a link, Nix would write to the user's own lock.
  remove(join(staged, 'flake.lock'));
  if (lock) writeFileSync(join(staged, 'flake.lock'), lock);
  if (lock && root) git(staged, ['add', '--force', '--intent-to-add', 'flake.lock']);
  if (!root) return { dir: staged, flake: `path:${copy}` };
  const query = [
    ...(staged === copy ? [] : [`dir=${relative(copy, staged).split('/').map(encodeURIComponent).join('/')}`]),
    ...(statOf(join(copy, '.git/shallow')) ? ['shallow=1'] : []),
  ];
  return { dir: staged, flake: `git+file://${copy}${query.length > 0 ? `?${query.join('&')}` : ''}` };
}

/** The same HEAD, index and tracked files, so that `self` is what it will be after the update. */
function copyRepository(root: string, copy: string): void {
  git(root, ['clone', '--quiet', '--shared', '--no-checkout', '--template=', root, copy]);
  const tracked = trackedFiles(root);
  git(copy, ['update-index', '-z', '--index-info'], tracked.map(({ entry, path }) => `${entry}\t${path}\0`).join(''));
  for (const { path, isSubmodule } of tracked) {
    const [from, to] = [join(root, path), join(copy, path)];
    if (isSubmodule && isRepository(from)) copyRepository(from, to);
    else copyTree(from, to);
  }
}

/** Not fs.cpSync, which in Node 24 fails on a dangling link. */
function copyTree(from: string, to: string): void {
  const stats = lstatIfPresent(from);
  // The index lists a file with a conflict more than once.
  if (!stats || (!stats.isDirectory() && lstatIfPresent(to))) return;
  mkdirSync(stats.isDirectory() ? to : dirname(to), { recursive: true });
  if (stats.isDirectory()) for (const name of listDir(from)) copyTree(join(from, name), join(to, name));
  else if (stats.isSymbolicLink()) symlinkSync(readlinkSync(from, 'buffer'), to);
  else if (stats.isFile()) copyFileSync(from, to, constants.COPYFILE_FICLONE);
}
