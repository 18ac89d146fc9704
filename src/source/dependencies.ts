import { join } from 'node:path';
import { ancestors } from '../system/paths.ts';
import type { Untracked } from './untracked.ts';

/** What a shell looks at in its flake. All paths are relative to the root of the source, which is ".". */
export type Dependencies =
  | SomeFiles
  /** All files and the commit count. The `reason` holds for as long as `files` and `names` stay as they are. */
  | { kind: 'all'; files: string[]; names?: Names; reason: string; advice?: string; untracked?: Untracked };

export interface SomeFiles {
  kind: 'some';
  /** The files whose content counts. A path that ends in "/" is a whole directory. */
  files: string[];
  /** Which other names count. If this is not set, every name does. */
  names?: Names;
  /** Set for a shell that may be impure. */
  untracked?: Untracked;
  /** Whether the shell copies a file, whose mode then counts. */
  copiesFiles?: boolean;
  /** Where every name counts, whether the shell is known to look at names. */
  listsDirectory?: boolean;
}

/** The paths of which a shell sees only whether they exist, and their type. */
export interface Names {
  /** The directories of which it sees all entries. */
  listed: string[];
  present: string[];
  missing: string[];
  /** The symbolic links that it follows. */
  links: string[];
}

/** Just the content of these files. */
export function onlyFiles(files: string[]): SomeFiles {
  return { kind: 'some', files, names: { listed: [], present: [], missing: [], links: [] } };
}

/** What a search has seen. Its result holds for as long as that is unchanged, also if the result is that all files count. */
export function seenByProbe(found: Dependencies): SomeFiles {
  if (found.kind === 'some') return found;
  return found.names ? { kind: 'some', files: found.files, names: found.names } : onlyFiles(found.files);
}

/** Returns a test of whether a file's content counts. While the dependencies are not known, that of every file does. */
export function dependsOn(dependencies: Dependencies | undefined): (path: string) => boolean {
  return dependencies?.kind === 'some' ? isAmong([...dependencies.files, ...gitRulesFor(dependencies)]) : () => true;
}

/** The files, present or not, with which git can change what Nix sees of the dependencies. */
export function gitRulesFor(dependencies: SomeFiles): string[] {
  const { files, names } = dependencies;
  if (!names) return [];
  const dirs = new Set([...namedPaths(dependencies).flatMap(parentsOf), ...names.listed]);
  const seesDirectories = names.listed.length > 0 || files.some((path) => path.endsWith('/'));
  return [...[...dirs].map((dir) => join(dir, '.gitattributes')), ...(seesDirectories ? ['.gitmodules'] : [])];
}

/** Every path that the dependencies name, without a final "/". */
export function namedPaths({ files, names }: SomeFiles): string[] {
  return [...files.map((path) => path.replace(/\/$/, '')), ...Object.values(names ?? {}).flat<string[][]>()];
}

/** Returns a test of whether a path is one of `files`, or lies in one of its directories. */
export function isAmong(files: readonly string[]): (path: string) => boolean {
  const names = new Set(files);
  const directories = files.filter((path) => path.endsWith('/'));
  return (path) => names.has(path) || directories.some((directory) => path.startsWith(directory));
}

/** The directories above a path, the nearest first. */
export function parentsOf(path: string): string[] {
  return ancestors(path).slice(1);
}
