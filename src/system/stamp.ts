import type { Stats } from 'node:fs';

/** Changes whenever the file does: its change time, which comes first, cannot be set back. Empty for no file. */
export function stampOf(stats: Stats | undefined): string {
  return stats ? `${stats.ctimeMs} ${stats.mtimeMs} ${stats.size} ${stats.ino} ${stats.mode}` : '';
}

/**
 * Whether a stamp taken at `time` will show the next change. It might not if the file had only just changed, since
 * clocks tick: in milliseconds on most file systems, in seconds on some and in git's index.
 */
export function isSettled(stamp: string, time: number, precision?: 'in seconds'): boolean {
  const changed = Number.parseFloat(stamp || '0');
  return changed < time - (precision || changed % 1000 === 0 ? 2100 : 20);
}
