import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { copyTree } from '../source/copy.ts';
import { isAmong } from '../source/dependencies.ts';
import { isRegularFile, type Survey } from '../source/survey.ts';
import { statOf } from '../system/files.ts';
import { gitInCopy, initCopy } from '../system/git.ts';
import { ancestors, isWithin } from '../system/paths.ts';
import { remove } from '../system/write.ts';

const DAY_IN_SECONDS = 86_400;
const ADD_ALL = ['add', '--all', '--force'];
const COMMIT = ['commit', '--quiet', '--allow-empty', '--message=Copy'];

/** A copy of a flake's source in which Nix cannot read the files. Names and links are the same; the commit is not. */
export interface BlindCopy {
  root: string;
  /** The files and directories that have their real content. The name of a directory ends in "/". */
  revealed: Set<string>;
  /** Gives files and directories their real content. Returns whether any of them lacked it. */
  reveal: (paths: readonly string[]) => boolean;
  /** In git, the copy starts as a dirty tree. From this call on it is a clean one. */
  keepClean: () => void;
  /** Does `work` while each directory that is not revealed has one more unreadable file, `extraName`. */
  withExtraFiles: <T>(work: () => Promise<T>) => Promise<T>;
  extraName: string;
}

/**
 * A file that git does not check is taken from `seenByNix`, Nix's own copy of the source, if there is one. Nix may have
 * read the committed version, and the one on the disk may hold a secret that must stay out of the store.
 */
export function makeBlindCopy(survey: Survey, root: string, seenByNix = survey.source.root): BlindCopy {
  const { source } = survey;
  const unchecked = new Set(source.repository?.unchecked);
  const extraName = `${basename(root)}.nix`;
  const unreadable = writeUnreadableFiles(survey, root);
  const revealed = new Set<string>();
  let isClean = false;
  if (source.repository) {
    initCopy(root, 'sha1');
    gitInCopy(root, COMMIT);
    gitInCopy(root, ADD_ALL);
  }

  function noteChange(): void {
    if (isClean && source.repository) for (const args of [ADD_ALL, COMMIT]) gitInCopy(root, args);
    // Outside git, `self.lastModified` is the latest time in the tree.
    const later = Date.now() / 1000 + 400 * DAY_IN_SECONDS;
    utimesSync(root, later, later);
  }

  function reveal(paths: readonly string[]): boolean {
    const files = [...unreadable].filter(isAmong(paths));
    for (const path of paths) if (path.endsWith('/') || unreadable.has(path)) revealed.add(path);
    for (const path of files) {
      unreadable.delete(path);
      remove(join(root, path));
      copyTree(join(unchecked.has(path) ? seenByNix : source.root, path), join(root, path));
    }
    if (files.length > 0) noteChange();
    return files.length > 0;
  }

  function keepClean(): void {
    isClean = true;
    noteChange();
  }

  async function withExtraFiles<T>(work: () => Promise<T>): Promise<T> {
    const parents = new Set(survey.files.map(({ path }) => dirname(join(root, path))));
    const directories = new Set([...parents].flatMap(ancestors).filter((dir) => isWithin(root, dir) && statOf(dir)));
    const isRevealed = isAmong([...revealed].map((path) => join(root, path)));
    const extra = [...directories].map((dir) => join(dir, extraName)).filter((path) => !isRevealed(path));
    for (const path of extra) writeUnreadable(path);
    noteChange();
    const result = await work();
    for (const path of extra) remove(path);
    noteChange();
    return result;
  }

  return { root, extraName, revealed, reveal, keepClean, withExtraFiles };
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
function writeUnreadable(path: string): void {
  writeFileSync(path, `\0${path}`);
}
