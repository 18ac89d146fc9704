import { join } from 'node:path';
import * as v from 'valibot';
import { STRINGS } from '../system/json.ts';
import { ancestors } from '../system/paths.ts';
import { UNTRACKED } from './untracked.ts';

// All paths are relative to the root of the source, which is ".".
const SEEN = v.object({
  /** The files whose content counts. A path that ends in "/" is a whole directory. */
  files: STRINGS,
  /** The paths of which the shell sees only whether they exist, and their type. */
  names: v.object({
    /** The directories of which it sees all entries. */
    listed: STRINGS,
    present: STRINGS,
    missing: STRINGS,
    /** The symbolic links that it follows. */
    links: STRINGS,
  }),
  /** Set for a shell that may be impure. */
  untracked: v.optional(UNTRACKED),
  /** Whether the shell copies a file, whose mode then counts. */
  copiesFiles: v.optional(v.boolean()),
});

export const DEPENDENCIES = v.variant('kind', [
  v.object({ kind: v.literal('some'), ...SEEN.entries }),
  // All files and the commit count. The reason holds for as long as `files` and `names` stay as they are.
  v.object({ kind: v.literal('all'), ...SEEN.entries, reason: v.string(), advice: v.optional(v.string()) }),
]);

/** What a shell looks at in its flake. */
export type Dependencies = v.InferOutput<typeof DEPENDENCIES>;

export type SomeFiles = Extract<Dependencies, { kind: 'some' }>;

/** Just the content of these files. */
export function onlyFiles(files: string[]): SomeFiles {
  return { kind: 'some', files, names: { listed: [], present: [], missing: [], links: [] } };
}

/** What a search has seen. Its result holds for as long as that is unchanged, also if the result is that all files count. */
export function seenByProbe(found: Dependencies): SomeFiles {
  return { ...found, kind: 'some' };
}

/** Returns a test of whether a file's content counts. While the dependencies are not known, that of every file does. */
export function dependsOn(dependencies: Dependencies | undefined): (path: string) => boolean {
  return dependencies?.kind === 'some' ? isAmong([...dependencies.files, ...gitRulesFor(dependencies)]) : () => true;
}

/** The files, present or not, with which git can change what Nix sees of the dependencies. */
export function gitRulesFor(dependencies: SomeFiles): string[] {
  const { files, names } = dependencies;
  const dirs = new Set([...namedPaths(dependencies).flatMap(parentsOf), ...names.listed]);
  const seesDirectories = names.listed.length > 0 || files.some((path) => path.endsWith('/'));
  return [...[...dirs].map((dir) => join(dir, '.gitattributes')), ...(seesDirectories ? ['.gitmodules'] : [])];
}

/** Every path that the dependencies name, without a final "/". */
export function namedPaths({ files, names }: SomeFiles): string[] {
  return [...files.map((path) => path.replace(/\/$/, '')), ...Object.values(names).flat<string[][]>()];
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
