import { readJson, statOf } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { isObject } from '../system/json.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { remove, writeJson } from '../system/write.ts';
import type { ConfigFile } from './file.ts';

const VERSION = 1;

export function trustOf(file: ConfigFile): 'trusted' | 'changed' | 'new' {
  const entry = readJson(entryPath(file.path));
  if (!isObject(entry) || entry.version !== VERSION || entry.path !== file.path) return 'new';
  return entry.sha256 === sha256(file.content) ? 'trusted' : 'changed';
}

export function trust(file: ConfigFile): void {
  const entry = { version: VERSION, path: file.path, sha256: sha256(file.content) };
  writeJson(entryPath(file.path), entry);
}

/** Returns whether the file had been trusted. */
export function revoke(path: string): boolean {
  const known = statOf(entryPath(path)) !== undefined;
  remove(entryPath(path));
  return known;
}

/** Each trusted config has a file of its own, so that two writers cannot lose each other's. */
function entryPath(path: string): string {
  return xdgDir('STATE', 'ems', 'trust', `${keyOf(path)}.json`);
}
