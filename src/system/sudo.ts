import { lchownSync, type Stats } from 'node:fs';
import { dirname, join } from 'node:path';
import { listDir, lstatIfPresent, statOf } from './files.ts';
import { ancestors, homeDir, realPath } from './paths.ts';

const writtenByRoot = new Set<string>();

/** Returns the owner of HOME if ems runs as root in another user's home, as after `sudo -E`. */
export function sudoUser(): Stats | undefined {
  const home = process.getuid?.() === 0 ? statOf(homeDir()) : undefined;
  return home?.uid === 0 ? undefined : home;
}

/** Notes a file or folder that root may write in. With `'and above'`, also the folders that it may make on the way. */
export function noteRootWrites(path: string, reach?: 'and above'): void {
  if (!sudoUser()) return;
  for (const dir of reach ? ancestors(dirname(path)).reverse() : []) writtenByRoot.add(`${dir}/`);
  writtenByRoot.add(path);
}

/** Gives the user the files that root has made in their folders. They could not read or replace them otherwise. */
export function restoreOwner(): void {
  const user = sudoUser();
  if (!user) return;
  for (const path of writtenByRoot) {
    try {
      giveTo(user, realPath(path), !path.endsWith('/'));
    } catch {
      // The other paths may still work.
    }
  }
}

function giveTo(user: Stats, path: string, withContents: boolean): void {
  const stats = lstatIfPresent(path);
  const isStray = stats?.uid === 0 && statOf(dirname(path))?.uid === user.uid;
  if (isStray) lchownSync(path, user.uid, user.gid);
  if (!withContents || !stats?.isDirectory() || !(isStray || stats.uid === user.uid)) return;
  for (const name of listDir(path)) giveTo(user, join(path, name), true);
}
