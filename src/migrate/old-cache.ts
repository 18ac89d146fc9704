// Where version 0.1 has kept its records and roots.
import { join } from 'node:path';
import * as v from 'valibot';
import { notedFlake, subdirs } from '../cache/places.ts';
import { readJsonAs } from '../system/files.ts';
import { keyOf, xdgDir } from '../system/paths.ts';

const VERSION_1 = v.object({ version: v.literal(1) });

export function oldCacheDir(flake?: string): string {
  return xdgDir('CACHE', 'ems', 'flakes', ...(flake === undefined ? [] : [keyOf(flake)]));
}

/**
 * The folders that are left there, of one flake or of all. The cache and the state may be one folder, so a folder counts
 * only for what it holds: a record of version 1, or roots that no later release has noted as its own.
 */
export function oldFlakeDirs(flake?: string): string[] {
  const hasOnlyRoots = (dir: string): boolean =>
    notedFlake(dir) === undefined && subdirs(join(dir, 'generations')).length > 0;
  const dirs = flake === undefined ? subdirs(oldCacheDir()) : [oldCacheDir(flake)];
  return dirs.filter((dir) => oldRecordDirs(dir).length > 0 || hasOnlyRoots(dir));
}

export function oldRecordDirs(flakeDir: string): string[] {
  return subdirs(join(flakeDir, 'shells')).filter((dir) => readJsonAs(VERSION_1, join(dir, 'record.json')));
}
