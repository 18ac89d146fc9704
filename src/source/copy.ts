import { constants, copyFileSync, mkdirSync, readlinkSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { EmsError, EXIT } from '../system/errors.ts';
import { listDir, lstatIfPresent, statOf } from '../system/files.ts';
import { scratchPlace } from '../system/scratch.ts';

/** Explains an error that came up while a copy was being written. git's own words for a full disk vary. */
export function cannotCopy(cause: string): EmsError {
  return new EmsError(
    EXIT.failure,
    `cannot make a temporary copy of the flake in ${scratchPlace()}: ${cause}`,
    'If that folder is full, free some space there, or set TMPDIR to another.',
  );
}

/** How to name to Nix the flake in the directory `below` of a copy. */
export function copyReference(copy: string, below: string): string {
  if (!statOf(join(copy, '.git'))) return `path:${copy}`;
  const query = [
    ...(below === '' ? [] : [`dir=${below.split('/').map(encodeURIComponent).join('/')}`]),
    ...(statOf(join(copy, '.git/shallow')) ? ['shallow=1'] : []),
  ];
  return `git+file://${copy}${query.length > 0 ? `?${query.join('&')}` : ''}`;
}

/** Not fs.cpSync, which in Node 24 fails on a dangling link. */
export function copyTree(from: string, to: string): void {
  const stats = lstatIfPresent(from);
  // git's index lists a file with a conflict more than once.
  if (!stats || (!stats.isDirectory() && lstatIfPresent(to))) return;
  mkdirSync(stats.isDirectory() ? to : dirname(to), { recursive: true });
  if (stats.isDirectory()) for (const name of listDir(from)) copyTree(join(from, name), join(to, name));
  else if (stats.isSymbolicLink()) symlinkSync(readlinkSync(from, 'buffer'), to);
  else if (stats.isFile()) copyFileSync(from, to, constants.COPYFILE_FICLONE);
}
