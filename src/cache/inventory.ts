import { basename, join } from 'node:path';
import * as v from 'valibot';
import type { Target } from '../config/target.ts';
import { readJsonAs } from '../system/files.ts';
import { nameInKey } from '../system/paths.ts';
import { type KeptFlake, keptFlakes, subdirs } from './places.ts';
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
  /** The directories of all its records. */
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
  return subdirs(join(dir, 'shells')).flatMap((shellDir) => {
    const dirs = subdirs(shellDir);
    if (dirs.length === 0) return [];
    return {
      flake,
      shell: dirs.map(notedShell).find(Boolean) ?? nameInKey(basename(shellDir)),
      isGone: isGone(flake),
      lastUsed: Math.max(...dirs.map(lastUsed)),
      records: dirs.filter((path) => readRecord(path).kind === 'usable').length,
      dirs,
    };
  });
}

function notedShell(dir: string): string | undefined {
  return readJsonAs(v.object({ shell: v.string() }), recordFile(dir))?.shell;
}
