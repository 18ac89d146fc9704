import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gitInCopy, initCopy } from '../git/repository.ts';
import { copyTree } from '../source/copy.ts';
import { dependsOn } from '../source/dependencies.ts';
import { isDeleted, isDirectory, isRegularFile, type Scan } from '../source/scan.ts';
import { filesBehindNames } from '../source/view.ts';
import { readBytes } from '../system/files.ts';
import { isWithin } from '../system/paths.ts';
import { remove } from '../system/write.ts';
import type { Seen } from './sightings.ts';

const DAY_IN_SECONDS = 86_400;
const ADD_ALL = ['add', '--all', '--force'];
const COMMIT = ['commit', '--quiet', '--allow-empty', '--message=Copy'];

interface CopyOptions {
  isClean: boolean;
  /**
   * Nix's own copy of the source, from which a file that git does not check is taken. Nix may have read the committed
   * version, and the one on the disk may hold a secret that must stay out of the store.
   */
  seenByNix?: string;
}

/**
 * Copies to `copy` just what the shell was seen to look at, under another commit and date. Returns whether that differs
 * from the source. If not, it could not show that the shell uses the source as a whole.
 */
export function makeSmallCopy(scan: Scan, seen: Seen, copy: string, { isClean, seenByNix }: CopyOptions): boolean {
  const { root, repository } = scan.source;
  const unchecked = new Set(repository?.unchecked);
  const files = scan.files.filter(
    (file) => !isDeleted(file) && !repository?.submodules.some((dir) => isWithin(dir, file.path)),
  );
  const counts = dependsOn(seen.dependencies);
  const behindNames = new Set(filesBehindNames(files, seen.dependencies));
  for (const file of files.filter((it) => counts(it.path) || behindNames.has(it))) {
    const { path } = file;
    mkdirSync(isDirectory(file) ? join(copy, path) : dirname(join(copy, path)), { recursive: true });
    // Only its name was seen. Nix refuses to read a NUL, and no real file has this content.
    if (isRegularFile(file) && !counts(path)) writeFileSync(join(copy, path), `\0${copy}`);
    else if (!isDirectory(file)) copyTree(join((unchecked.has(path) && seenByNix) || root, path), join(copy, path));
  }
  const isSmaller = files.some((file) => isRegularFile(file) && !counts(file.path));
  const [imported] = seen.imported;
  if (!isSmaller && imported !== undefined) addComment(join(copy, imported));

  if (repository) {
    initCopy(copy, 'sha1');
    for (const args of isClean ? [ADD_ALL, COMMIT] : [COMMIT, ADD_ALL]) gitInCopy(copy, args);
  }
  // Outside git, `self.lastModified` is the latest time in the tree.
  const later = Date.now() / 1000 + 400 * DAY_IN_SECONDS;
  utimesSync(copy, later, later);
  return isSmaller || imported !== undefined;
}

function addComment(path: string): void {
  const code = readBytes(path);
  // It may be read-only.
  remove(path);
  writeFileSync(path, Buffer.concat([code, Buffer.from('\n# A copy\n')]));
}
