import { join } from 'node:path';
import * as v from 'valibot';
import type { NixShell } from '../nix/command.ts';
import { listDir, readJsonAs, statOf } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';

const VERSION = 1;

export const LOCK_KEY_LENGTH = 16;

/** A flake that ems keeps records or roots for. */
export interface KeptFlake {
  flake: string;
  dir: string;
}

/** Where the records and roots of one flake, or of all, are kept. Not in the cache, which anybody may delete. */
export function stateDir(flake?: string): string {
  return xdgDir('STATE', 'ems', 'flakes', ...(flake === undefined ? [] : [keyOf(flake)]));
}

/** It holds a directory for each record of the shell. */
export function shellDir({ dir, shell }: Pick<NixShell, 'dir' | 'shell'>): string {
  return join(stateDir(dir), 'shells', keyOf(shell));
}

/** One ems at a time records a shell, and one at a time probes it. */
export function mutexPath({ dir, shell }: NixShell, work: 'record' | 'probe'): string {
  return join(stateDir(dir), 'locks', work === 'record' ? keyOf(shell) : `${keyOf(shell)}-probe`);
}

/** Holds a note that the flake has the preferred shell, for launches that make no record. */
export function foundShellNote(flake?: string): string {
  return xdgDir('CACHE', 'ems', 'has-lisp', ...(flake === undefined ? [] : [keyOf(flake)]));
}

export function lockKey(lock: Buffer | undefined): string {
  return lock ? sha256(lock).slice(0, LOCK_KEY_LENGTH) : '';
}

/** Saves the flake's path in its state directory, whose own name is only a hash. */
export function noteFlake(flake: string): void {
  if (notedFlake(stateDir(flake)) !== flake)
    writeCached(join(stateDir(flake), 'flake.json'), JSON.stringify({ version: VERSION, flake }));
}

export function keptFlakes(): KeptFlake[] {
  return subdirs(stateDir()).flatMap((dir) => {
    const flake = notedFlake(dir);
    return flake === undefined ? [] : { flake, dir };
  });
}

export function unnamedFlakeDirs(): string[] {
  return subdirs(stateDir()).filter((dir) => notedFlake(dir) === undefined && rootDirs(dir).length > 0);
}

/** The directories of all records below a flake's own. */
export function rootDirs(flakeDir: string): string[] {
  return subdirs(join(flakeDir, 'shells')).flatMap(subdirs);
}

export function subdirs(dir: string): string[] {
  return listDir(dir)
    .map((name) => join(dir, name))
    .filter((path) => statOf(path)?.isDirectory());
}

export function notedFlake(dir: string): string | undefined {
  return readJsonAs(v.object({ flake: v.string() }), join(dir, 'flake.json'))?.flake;
}
