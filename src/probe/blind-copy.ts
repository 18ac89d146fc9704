import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { copyTree } from '../source/copy.ts';
import { isRegularFile, type Survey } from '../source/snapshot.ts';
import { gitInCopy, initCopy } from '../system/git.ts';
import { isWithin } from '../system/paths.ts';
import { remove } from '../system/write.ts';

const DAY_IN_SECONDS = 86_400;

/** A copy of a flake's source with the same names and links, another commit and date, and files that Nix cannot read. */
export interface BlindCopy {
  root: string;
  unreadable: Set<string>;
  revealed: Set<string>;
  /** Gives files their real content. */
  reveal: (paths: readonly string[]) => void;
  /** In git, the copy starts as a dirty tree. From this call on it is a clean one. */
  keepClean: () => void;
}

export function makeBlindCopy({ source, files }: Survey, root: string): BlindCopy {
  const { repository } = source;
  // Nix refuses the NUL, and the rest makes sure that no real file has the same content.
  const filler = `\0${root}`;
  const unreadable = new Set<string>();
  const revealed = new Set<string>();
  for (const entry of files) {
    const [path, stamp, digest] = entry;
    if (stamp === '' || repository?.submodules.some((submodule) => isWithin(submodule, path))) continue;
    mkdirSync(digest === 'directory' ? join(root, path) : dirname(join(root, path)), { recursive: true });
    if (isRegularFile(entry)) {
      writeFileSync(join(root, path), filler);
      unreadable.add(path);
    } else if (digest !== 'directory') {
      copyTree(join(source.root, path), join(root, path));
    }
  }

  const commit = (): string => gitInCopy(root, ['commit', '--quiet', '--all', '--allow-empty', '--message=Copy']);
  if (repository) {
    initCopy(root, 'sha1');
    commit();
    gitInCopy(root, ['add', '--all', '--force']);
  }

  let isClean = false;
  return {
    root,
    unreadable,
    revealed,
    reveal: (paths) => {
      for (const path of paths) {
        if (!unreadable.delete(path)) continue;
        revealed.add(path);
        remove(join(root, path));
        copyTree(join(source.root, path), join(root, path));
      }
      if (isClean) commit();
      // Outside git, `self.lastModified` is the latest time in the tree.
      const later = Date.now() / 1000 + 400 * DAY_IN_SECONDS;
      utimesSync(root, later, later);
    },
    keepClean: () => {
      isClean = true;
      commit();
    },
  };
}
