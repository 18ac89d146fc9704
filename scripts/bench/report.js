import { setTimeout } from 'node:timers/promises';

/** A user takes longer over a step than the background job does. */
export async function untilJobsEnd(world) {
  while (world.jobs().length > 0) await setTimeout(100);
}

export function printTable(heads, rows) {
  const lines = [heads, heads.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n${lines.join('\n')}`);
}

export function verdict(target, isMet) {
  return `${target}: ${isMet ? 'met' : 'missed'}`;
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}
