import * as v from 'valibot';
import { branchOf } from '../git/files.ts';
import { upgradePosition } from '../migrate/on-read.ts';
import { STRINGS } from '../system/json.ts';
import { GENERATION_OR_NONE, generationNumbers, readVersioned, writeVersioned } from './history-files.ts';

// A field that is damaged costs only itself.
const POSITION = v.object({
  /** The generation that came into use last, and the one that this replaced. */
  current: GENERATION_OR_NONE,
  previous: GENERATION_OR_NONE,
  /** The generations in the order of their last use, without those that a rollback has left. */
  order: v.fallback(v.array(v.number()), []),
  /** Those that the user has rolled back from. */
  rolledBack: v.fallback(v.array(v.number()), []),
  /** By generation, the git branches on which it was in use, the latest last. */
  branches: v.fallback(v.record(v.string(), STRINGS), {}),
});

export type Position = v.InferOutput<typeof POSITION>;

export function readPosition(flake: string): Position {
  const position = v.parse(POSITION, upgradePosition(readVersioned(flake, 'position.json')));
  if (position.order.length > 0) return position;
  // Each generation knows the one that it has replaced.
  return { ...position, order: lineOf(flake, position.current ?? generationNumbers(flake).at(-1)) };
}

export function changePosition(flake: string, change: (position: Position) => Partial<Position>): void {
  const position = readPosition(flake);
  writeVersioned(flake, 'position.json', { ...position, ...change(position) });
}

/** Notes that the generation `current` has come into use after `previous`. The ones `seen` were on this branch. */
export function noteArrival(flake: string, current: number, previous: number | null, seen = [previous, current]): void {
  changePosition(flake, ({ order, rolledBack, branches }) => ({
    current,
    previous,
    order: endingWith(order, previous === null ? [current] : [previous, current]),
    rolledBack: rolledBack.filter((number) => number !== current),
    branches: onThisBranch(flake, branches, seen),
  }));
}

/** Notes that the current generation is now in use on another branch. */
export function noteBranch(flake: string): void {
  changePosition(flake, ({ current, branches }) => ({ branches: onThisBranch(flake, branches, [current]) }));
}

/** Notes a rollback. The next one goes on from there, and not back to `left`. */
export function noteRollback(flake: string, current: number, left: number | null): void {
  changePosition(flake, ({ order, rolledBack, branches }) => {
    const isBack = order.includes(current);
    const given = left !== null && (isBack || left > current) ? [left] : [];
    return {
      current,
      previous: left,
      order: isBack ? order.slice(0, order.indexOf(current) + 1) : endingWith(order, lineOf(flake, current)),
      rolledBack: endingWith(rolledBack, given).filter((number) => number !== current),
      branches: onThisBranch(flake, branches, [left, current]),
    };
  });
}

/** A generation, after all that it descends from. */
function lineOf(flake: string, number: number | null | undefined): number[] {
  if (typeof number !== 'number') return [];
  const parent = v.parse(GENERATION_OR_NONE, readVersioned(flake, `${number}.json`).parent);
  return [...lineOf(flake, parent !== null && parent < number ? parent : null), number];
}

function onThisBranch(flake: string, all: Position['branches'], seen: (number | null)[]): Position['branches'] {
  const branch = branchOf(flake);
  if (branch === undefined) return all;
  const numbers = seen.filter((number) => number !== null);
  return { ...all, ...Object.fromEntries(numbers.map((number) => [number, endingWith(all[number] ?? [], [branch])])) };
}

function endingWith<T>(items: readonly T[], last: readonly T[]): T[] {
  return [...items.filter((item) => !last.includes(item)), ...last];
}
