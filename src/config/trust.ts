import { repositoryOf } from '../git/repository.ts';
import { commonDirOf, inOtherWorktrees, placeInRepository } from '../git/worktrees.ts';
import { identityOf, readJson, statOf } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { isObject, isStrings } from '../system/json.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { remove, writeJson } from '../system/write.ts';
import type { ConfigFile } from './file.ts';

const VERSION = 2;

export function trustOf({ path, content }: ConfigFile): 'trusted' | 'changed' | 'new' {
  const hash = sha256(content);
  // Usually this entry answers, and the other worktrees need not be looked at.
  if (approvedAt(placeInRepository(path)).includes(hash)) return 'trusted';
  const approved = placesOf(path).flatMap(approvedAt);
  return approved.includes(hash) ? 'trusted' : approved.length > 0 ? 'changed' : 'new';
}

/** Adds a content to those that the user has approved for the file, in all worktrees of its repository. */
export function trust({ path, content }: ConfigFile): void {
  const place = placeInRepository(path);
  const hashes = new Set([...placesOf(path).flatMap(approvedAt), sha256(content)]);
  writeJson(entryPath(place), { version: VERSION, path: place, sha256: [...hashes] });
}

/** Returns whether the file had been trusted. */
export function revoke(path: string): boolean {
  const entries = placesOf(path)
    .map(entryPath)
    .filter((entry) => statOf(entry));
  for (const entry of entries) remove(entry);
  return entries.length > 0;
}

/** Trust in a flake is for its repository, whatever that holds. Another clone in the same place is not that one. */
export function flakeToTrust(dir: string): ConfigFile {
  const root = repositoryOf(dir);
  return { path: root ?? dir, content: Buffer.from(identityOf(root === undefined ? dir : commonDirOf(root)) ?? '') };
}

/** Version 1 has an entry for each path, with one content. */
function placesOf(path: string): string[] {
  return [...new Set([placeInRepository(path), path, ...inOtherWorktrees(path)])];
}

function approvedAt(place: string): string[] {
  const entry = readJson(entryPath(place));
  if (!isObject(entry) || (entry.version !== 1 && entry.version !== VERSION) || entry.path !== place) return [];
  const hashes = [entry.sha256].flat();
  return isStrings(hashes) ? hashes : [];
}

/** Each trusted file has an entry of its own, so that two writers cannot lose each other's. */
function entryPath(place: string): string {
  return xdgDir('STATE', 'ems', 'trust', `${keyOf(place)}.json`);
}
