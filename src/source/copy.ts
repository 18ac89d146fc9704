import { constants, copyFileSync, mkdirSync, mkdtempSync, readlinkSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { listDir, lstatIfPresent, statOf } from '../system/files.ts';
import { isRunning } from '../system/mutex.ts';
import { realPath, temporaryDir } from '../system/paths.ts';
import { remove } from '../system/write.ts';

/** Does `work` with an empty folder for a throwaway copy of a flake's source. */
export async function withCopyDir<T>(purpose: 'update' | 'probe', work: (copy: string) => Promise<T>): Promise<T> {
  // The path becomes part of a flake reference, where few characters are safe.
  const parent = /^[\w./-]+$/.test(temporaryDir()) ? temporaryDir() : realPath('/tmp');
  removeAbandoned(parent);
  const copy = mkdtempSync(join(parent, `ems-${purpose}-${process.pid}-`));
  try {
    return await work(copy);
  } finally {
    remove(copy);
  }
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

/** The copies of an ems that was killed. */
function removeAbandoned(parent: string): void {
  for (const name of listDir(parent)) {
    const pid = /^ems-(?:update|probe)-(\d+)-/.exec(name)?.[1];
    if (pid === undefined || isRunning(Number(pid))) continue;
    if (lstatIfPresent(join(parent, name))?.uid === process.getuid?.()) remove(join(parent, name));
  }
}
