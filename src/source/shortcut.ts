import { isObject, lstatIfPresent } from '../system/files.ts';
import { git, names, repositoryOf } from '../system/git.ts';
import { stampOf } from '../system/stamp.ts';

/** The quick way to see that a snapshot still holds: no file is read, and in a small flake no process is started. */
export interface Shortcut {
  root: string;
  /** Stamps by absolute path: of the source's files, and of the files in which git keeps HEAD and the index. */
  stamps: Record<string, string>;
  /** If set, git answers for the files below these paths that have no stamp here: it is faster at it than Node. */
  askGit?: string[];
}

export function shortcutHolds(shortcut: unknown, flake: string): boolean {
  const root = repositoryOf(flake) ?? flake;
  if (!isObject(shortcut) || shortcut.root !== root) return false;
  const { stamps, askGit } = shortcut;
  if (!isObject(stamps) || Object.keys(stamps).length === 0) return false;
  if (!Object.entries(stamps).every(([path, stamp]) => stampOf(lstatIfPresent(path)) === stamp)) return false;
  return !Array.isArray(askGit) || touchedSinceIndexed(root, askGit).every((path) => `${root}/${path}` in stamps);
}

/** The tracked files whose times, size or inode differ from the index, whatever the user's git settings say. */
export function touchedSinceIndexed(root: string, paths: readonly string[]): string[] {
  const strict = ['-c', 'core.trustctime=true', '-c', 'core.checkStat=default', '-c', 'diff.autoRefreshIndex=false'];
  return names(git(root, [...strict, 'diff-files', '-z', '--name-only', '--ignore-submodules=all', '--', ...paths]));
}
