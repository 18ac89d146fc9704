// ems knows a flake's directory by its identity, which stays the same when the directory is renamed.
import { dirname, join, relative } from 'node:path';
import * as v from 'valibot';
import { identityOf, isMissing, listDir, mayAccess, readJsonAs } from '../system/files.ts';
import { ancestors, keyOf, xdgDir } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';

const VERSION = 1;
const NOTE = v.object({ version: v.literal(VERSION), flake: v.string(), identity: v.string() });

export function noteIdentity(flake: string, identity: string): void {
  writeCached(notePath(flake), JSON.stringify({ version: VERSION, flake, identity }));
}

/** The identity that the directory had when ems last used it. */
export function notedIdentity(flake: string): string | undefined {
  return readJsonAs(NOTE, notePath(flake))?.identity;
}

/** The paths under which ems has known a directory. */
export function pathsWithIdentity(identity: string): string[] {
  const notes = listDir(notePath()).flatMap((name) => readJsonAs(NOTE, join(notePath(), name)) ?? []);
  return notes.filter((note) => note.identity === identity).map(({ flake }) => flake);
}

/** Whether a flake was deleted. It was not if it cannot be read, or if it or a folder above it was only renamed. */
export function isGone(flake: string): boolean {
  const missing = ancestors(flake).findLast(isMissing);
  if (missing === undefined) return false;
  const parent = dirname(missing);
  if (!mayAccess(parent, 'R_OK')) return false;
  const identity = notedIdentity(flake);
  const beside = listDir(parent).map((name) => join(parent, name, relative(missing, flake)));
  return identity === undefined || !beside.some((dir) => identityOf(dir) === identity);
}

function notePath(flake?: string): string {
  return xdgDir('STATE', 'ems', 'directories', flake === undefined ? '' : `${keyOf(flake)}.json`);
}
