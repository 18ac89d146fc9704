/** The files of the flake that a shell reads or copies. A path that ends in "/" is a whole directory. */
export type Dependencies =
  /** `listsDirectory` is set if the shell can also notice which other files there are. */
  | { kind: 'some'; files: string[]; listsDirectory?: boolean }
  /** All files and the commit count. The `reason` holds for as long as `files` stay as they are. */
  | { kind: 'all'; files: string[]; reason: string; advice?: string };

/** Returns a test of whether a file's content counts. While the dependencies are not known, that of every file does. */
export function dependsOn(dependencies: Dependencies | undefined): (path: string) => boolean {
  return dependencies?.kind === 'some' ? isAmong(dependencies.files) : () => true;
}

/** Returns a test of whether a path is one of `files`, or lies in one of its directories. */
export function isAmong(files: readonly string[]): (path: string) => boolean {
  const names = new Set(files);
  const directories = files.filter((path) => path.endsWith('/'));
  return (path) => names.has(path) || directories.some((directory) => path.startsWith(directory));
}
