// Up to version 0.3, an update rooted its shells in generations/<lock>/<shell>, apart from the records.
import { utimesSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { subdirs } from '../cache/places.ts';
import { publish, readRecord } from '../cache/record.ts';
import { rootAgain, rootedPaths } from '../cache/roots.ts';
import type { Target } from '../config/target.ts';
import { readDevEnv } from '../nix/dev-env.ts';
import { statOf } from '../system/files.ts';
import { nameInKey } from '../system/paths.ts';
import { remove } from '../system/write.ts';
import { linkPaths } from './links.ts';
import { FROM_EARLIER_VERSION } from './on-read.ts';

/**
 * Turns those roots into records, which are never fresh but keep the shell in the store. `from` is the flake's old folder,
 * and `to` its folder in the state. Returns whether Nix has rooted them all, so that the old ones are gone.
 */
export async function migrateGenerationRoots(target: Target, from: string, to = from): Promise<boolean> {
  let isRooted = true;
  for (const old of subdirs(join(from, 'generations')).flatMap(subdirs)) {
    const lock = basename(dirname(old));
    const shellDir = join(to, 'shells', basename(old));
    const records = subdirs(shellDir)
      .map(readRecord)
      .flatMap((it) => (it.kind === 'usable' ? it.record : []));
    if (records.some((record) => record.lock === lock && record.kind === 'script')) continue;
    // A record's name begins with the time at which it was made.
    const made = new Date(statOf(old)?.mtimeMs ?? 1);
    const dir = join(shellDir, `${made.getTime()}-0`);
    linkPaths(dir, rootedPaths(old), readDevEnv(join(old, 'profile'))?.storePath);
    const shell = records[0]?.shell ?? nameInKey(basename(old));
    const notes = { dir, shell, date: made.toISOString(), insteadOf: [], conditions: {}, lock };
    publish({ kind: 'plain', ...notes, reason: FROM_EARLIER_VERSION, neverFreshReason: FROM_EARLIER_VERSION });
    utimesSync(join(dir, 'used'), made, made);
    isRooted = (await rootAgain(target, dir)) && isRooted;
  }
  if (isRooted) remove(join(from, 'generations'));
  return isRooted;
}

export function hasGenerationRoots(flakeDir: string): boolean {
  return statOf(join(flakeDir, 'generations')) !== undefined;
}
