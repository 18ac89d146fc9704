import { basename, join } from 'node:path';
import type { Target } from '../config/target.ts';
import { readJson } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { type KeptFlake, keptFlakes, rootDirs } from './places.ts';
import { readRecord, recordFile } from './record.ts';
import { lastUsed } from './state.ts';
import { isGone } from './whereabouts.ts';
import { withShellNamed } from './which-shell.ts';

/** Everything that is cached for one dev shell. */
export interface KeptShell {
  flake: string;
  shell: string;
  /** Whether the flake's directory was deleted. */
  isGone: boolean;
  /** In milliseconds since the epoch. */
  lastUsed: number;
  /** How many of its records can start. */
  records: number;
  /** Its records, and its roots under other locks. */
  dirs: string[];
}

export function keptShells(flake?: string): KeptShell[] {
  const flakes = keptFlakes().filter((kept) => flake === undefined || kept.flake === flake);
  return flakes.flatMap(shellsOf).toSorted((a, b) => a.flake.localeCompare(b.flake) || a.shell.localeCompare(b.shell));
}

/** The shells of the target's flake that have a record. */
export function recordedTargets(target: Target): Target[] {
  const recorded = keptShells(target.dir).filter(({ records }) => records > 0);
  return recorded.map(({ shell }) => withShellNamed(target, shell));
}

function shellsOf({ flake, dir }: KeptFlake): KeptShell[] {
  const isRecordDir = (path: string): boolean => path.startsWith(join(dir, 'shells/'));
  // A record lies in shells/<key>/<id>, and the roots under a lock in generations/<lock>/<key>.
  const keyIn = (path: string): string => basename(isRecordDir(path) ? join(path, '..') : path);
  const all = rootDirs(dir);
  return [...new Set(all.map(keyIn))].map((key) => {
    const dirs = all.filter((path) => keyIn(path) === key);
    const records = dirs.filter(isRecordDir);
    return {
      flake,
      shell: records.map(notedShell).find(Boolean) ?? key.replace(/-\w+$/, ''),
      isGone: isGone(flake),
      lastUsed: Math.max(...(records.length > 0 ? records : dirs).map(lastUsed)),
      records: records.filter((path) => readRecord(path).kind === 'usable').length,
      dirs,
    };
  });
}

function notedShell(dir: string): string | undefined {
  const record = readJson(recordFile(dir));
  return isObject(record) && typeof record.shell === 'string' ? record.shell : undefined;
}
