import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { copyTree } from '../source/copy.ts';
import { isAmong } from '../source/dependencies.ts';
import { isRegularFile, type Survey } from '../source/survey.ts';
import { gitInCopy, initCopy } from '../system/git.ts';
import { isWithin } from '../system/paths.ts';
import { remove } from '../system/write.ts';

const DAY_IN_SECONDS = 86_400;

/** A copy of a flake's source with the same names and links, another commit and date, and files that Nix cannot read. */
export interface BlindCopy {
  root: string;
  /** The files and directories that have their real content. The name of a directory ends in "/". */
  revealed: Set<string>;
  /** Gives files and directories their real content. Returns whether any of them lacked it. */
  reveal: (paths: readonly string[]) => boolean;
  /** In git, the copy starts as a dirty tree. From this call on it is a clean one. */
  keepClean: () => void;
}

export function makeBlindCopy(survey: Survey, root: string): BlindCopy {
  const { source } = survey;
  const unreadable = writeUnreadableFiles(survey, root);
  const revealed = new Set<string>();
  let isClean = false;
  const commit = (): string => gitInCopy(root, ['commit', '--quiet', '--all', '--allow-empty', '--message=Copy']);
  if (source.repository) {
    initCopy(root, 'sha1');
    commit();
    gitInCopy(root, ['add', '--all', '--force']);
  }

  function reveal(paths: readonly string[]): boolean {
    const files = [...unreadable].filter(isAmong(paths));
    for (const path of paths) if (path.endsWith('/') || unreadable.has(path)) revealed.add(path);
    for (const path of files) {
      unreadable.delete(path);
      remove(join(root, path));
      copyTree(join(source.root, path), join(root, path));
    }
    if (isClean && files.length > 0) commit();
    // Outside git, `self.lastModified` is the latest time in the tree.
    const later = Date.now() / 1000 + 400 * DAY_IN_SECONDS;
    utimesSync(root, later, later);
    return files.length > 0;
  }

  function keepClean(): void {
    isClean = true;
    commit();
  }

  return { root, revealed, reveal, keepClean };
}

/** Returns the paths of the regular files. */
function writeUnreadableFiles({ source, files }: Survey, root: string): Set<string> {
  const unreadable = new Set<string>();
  for (const file of files) {
    const { path, stamp, digest } = file;
    if (stamp === '' || source.repository?.submodules.some((submodule) => isWithin(submodule, path))) continue;
    mkdirSync(digest === 'directory' ? join(root, path) : dirname(join(root, path)), { recursive: true });
    if (isRegularFile(file)) {
      writeUnreadable(join(root, path));
      unreadable.add(path);
    } else if (digest !== 'directory') {
      copyTree(join(source.root, path), join(root, path));
    }
  }
  return unreadable;
}

/** Nix refuses the NUL, and the path makes sure that no real file has the same content. */
export function writeUnreadable(path: string): void {
  writeFileSync(path, `\0${path}`);
}
