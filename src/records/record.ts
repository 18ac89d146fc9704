import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Target } from '../nix/command.ts';
import { isObject, listDir, readJson, remove, statOf, writePrivate } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { keyOf, realPath, xdgDir } from '../system/paths.ts';

const VERSION = 1;

/** A stored shell. Beside its record.json lie the script `<id>.sh`, and `<id>/` with GC roots and the snapshot. */
export interface ShellRecord {
  version: typeof VERSION;
  flake: string;
  shell: string;
  id: string;
  date: string;
  /** Hashes of what, besides the source, the shell was made with, by the name that a change is reported under. */
  conditions: Record<string, unknown>;
  /** Why ems cannot vouch for this record, which then serves only as the last good one; empty if it can. */
  doubt: string;
  bash: string;
  scriptHash: string;
  /** What has to be in the store for the shell to start. */
  needs: string[];
  /** The shell's PATH, before its hook has run. */
  path: string;
}

/** The cache of one flake, or of all. */
export function cacheDir(flake?: string): string {
  return xdgDir('CACHE', 'ems', 'flakes', ...(flake === undefined ? [] : [keyOf(flake)]));
}

export function recordDir({ dir, shell }: Pick<Target, 'dir' | 'shell'>, ...below: string[]): string {
  return join(cacheDir(dir), 'shells', keyOf(shell), ...below);
}

export function scriptPath({ flake, shell, id }: ShellRecord): string {
  return recordDir({ dir: flake, shell }, `${id}.sh`);
}

/** The record of a shell if it can start, fresh or not; otherwise the reason that there is none. */
export function readRecord(target: Target): ShellRecord | string {
  const file = recordDir(target, 'record.json');
  if (!statOf(file)) return 'it has not been recorded yet';
  const record = readJson(file);
  if (!isRecord(record) || record.flake !== target.dir || record.shell !== target.shell || !hasScript(record)) {
    return 'its record is damaged';
  }
  return record.needs.every((path) => statOf(path)) ? record : 'its store paths are gone';
}

/** The store paths that a shell's record roots. */
export function rootedPaths(target: Target): string[] {
  const record = readRecord(target);
  if (typeof record === 'string') return [];
  const links = listDir(recordDir(target, record.id)).filter((name) => /^(profile$|root)/.test(name));
  return links.map((name) => realPath(recordDir(target, record.id, name)));
}

/** Makes a record the current one in a single rename, and drops all others. The caller holds the shell's lock. */
export function publish(
  target: Target,
  fields: Omit<ShellRecord, 'version' | 'scriptHash'>,
  script: string,
): ShellRecord {
  const record: ShellRecord = { version: VERSION, ...fields, scriptHash: shortHash(script) };
  const previous = readRecord(target);
  writePrivate(scriptPath(record), Buffer.from(script, 'latin1'));
  writePrivate(recordDir(target, 'record.json'), `${JSON.stringify(record, null, 2)}\n`);
  // The previous script stays for a launch that has chosen it but not yet opened it.
  const keep = ['record.json', record.id, `${record.id}.sh`, typeof previous === 'string' ? '' : `${previous.id}.sh`];
  for (const name of listDir(recordDir(target))) if (!keep.includes(name)) remove(recordDir(target, name));
  return record;
}

function isRecord(value: unknown): value is ShellRecord {
  if (!isObject(value) || value.version !== VERSION || !isObject(value.conditions)) return false;
  const { id, date, doubt, bash, path, needs } = value;
  if (!Array.isArray(needs) || !needs.includes(bash)) return false;
  return [id, date, doubt, path, ...needs].every((it) => typeof it === 'string') && Date.parse(`${date}`) > 0;
}

function hasScript(record: ShellRecord): boolean {
  try {
    return shortHash(readFileSync(scriptPath(record), 'latin1')) === record.scriptHash;
  } catch {
    return false;
  }
}
