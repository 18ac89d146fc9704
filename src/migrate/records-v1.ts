import { basename, join } from 'node:path';
import * as v from 'valibot';
import { loosePaths, writeScript } from '../cache/build.ts';
import { LOCK_KEY_LENGTH, noteFlake, shellDir, stateDir } from '../cache/places.ts';
import { publish } from '../cache/record.ts';
import { rootAgain, rootedPaths } from '../cache/roots.ts';
import { markUsed } from '../cache/state.ts';
import type { Target } from '../config/target.ts';
import { readDevEnv } from '../nix/dev-env.ts';
import { listDir, readJsonAs, readText, statOf } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { STRINGS } from '../system/json.ts';
import { realPath, xdgDir } from '../system/paths.ts';
import { remove } from '../system/write.ts';
import { migrateGenerationRoots } from './generation-roots.ts';
import { linkPaths } from './links.ts';
import { oldCacheDir, oldFlakeDirs, oldRecordDirs } from './old-cache.ts';
import { FROM_EARLIER_VERSION } from './on-read.ts';

// A script of version 1 takes the directory and the program as arguments, and from this line on runs the hook itself.
const OLD_ARGUMENTS = 'set -- "$__ems_dir" "${__ems_command[@]}"\n';
const OLD_ENDING = 'SHELL=$__ems_shell\neval "${shellHook:-}" >&2\n';

const RECORD = v.object({
  ...v.entriesFromList(['flake', 'shell', 'id', 'date', 'bash', 'path', 'scriptHash'], v.string()),
  needs: STRINGS,
});

/**
 * Moves the records and roots of version 1 out of the cache. A flake's old folder is removed once Nix has rooted the
 * new one. Until then, each run for that flake tries again.
 */
export async function migrateRecords(target: Target): Promise<void> {
  for (const old of oldFlakeDirs()) {
    const isInPlace = realPath(old) === realPath(join(stateDir(), basename(old)));
    const wasTried = !isInPlace && statOf(join(stateDir(), basename(old))) !== undefined;
    if (wasTried && old !== oldCacheDir(target.dir)) continue;
    const records = oldRecordDirs(old).flatMap(copyRecord);
    noteFlakeOfHistory(basename(old));
    let isRooted = true;
    for (const dir of records) isRooted = (await rootAgain(target, dir)) && isRooted;
    isRooted &&= await migrateGenerationRoots(target, old, join(stateDir(), basename(old)));
    if (isRooted) for (const path of isInPlace ? oldRecordDirs(old).flatMap(oldFiles) : [old]) remove(path);
  }
  if (listDir(oldCacheDir()).length === 0) remove(oldCacheDir());
}

/** Where the cache and the state are one folder, the roots stay, and only these files go. */
function oldFiles(old: string): string[] {
  const record = readJsonAs(RECORD, join(old, 'record.json'));
  return [...(record ? [join(old, `${record.id}.sh`)] : []), join(old, 'record.json')];
}

/** Returns the new directory, or none if the old record was damaged. */
function copyRecord(old: string): string[] {
  const data = readJsonAs(RECORD, join(old, 'record.json'));
  if (!data) return [];
  const { flake, shell, id, date, bash, path, needs } = data;
  const script = readText(join(old, `${id}.sh`), 'latin1') ?? '';
  if (shortHash(script) !== data.scriptHash) return [];
  const dir = join(shellDir({ dir: flake, shell }), id);
  if (statOf(join(dir, 'record.json'))) return [dir];

  const env = readDevEnv(join(old, id, 'profile'));
  noteFlake(flake);
  linkPaths(dir, [...rootedPaths(join(old, id)), ...(env ? loosePaths(script, env) : [])], env?.storePath);
  const end = script.lastIndexOf(OLD_ENDING);
  const scriptHash = writeScript(dir, OLD_ARGUMENTS + (end < 0 ? script : script.slice(0, end)));
  const notes = { dir, shell, date, insteadOf: [], conditions: {}, lock: lockOf(join(old, id), flake) };
  const start = { bash, scriptHash, needs, path, hasHook: true };
  // It was the last good shell, and stays that until another has worked.
  publish({ kind: 'script', ...notes, ...start, neverFreshReason: FROM_EARLIER_VERSION }, true);
  markUsed(dir);
  return [dir];
}

/** The old snapshot has the lock's SHA-256, after one character for its mode. */
function lockOf(old: string, flake: string): string {
  const rows = readJsonAs(v.object({ files: v.array(STRINGS) }), join(old, 'snapshot.json'))?.files ?? [];
  const files = rows.map(([path = '', , digest = '']) => ({ path, digest }));
  // The paths are relative to the repository. The longest one that fits is this flake's own lock.
  const locks = files.filter(({ path }) => join(flake, 'flake.lock').endsWith(`/${path}`));
  const [own] = locks.toSorted((a, b) => b.path.length - a.path.length);
  return own?.digest.slice(1, 1 + LOCK_KEY_LENGTH) ?? '';
}

/** A flake with roots but no record was only ever updated, so its history knows its path. */
function noteFlakeOfHistory(key: string): void {
  const position = readJsonAs(v.object({ flake: v.string() }), xdgDir('STATE', 'ems', 'history', key, 'position.json'));
  if (position) noteFlake(position.flake);
}
