import { generationNumbers, numberOrNull, readVersioned, writeVersioned } from './history-files.ts';

export interface Position {
  /** The generation that came into use last, and the one that this replaced. Their shells stay rooted. */
  current: number | null;
  previous: number | null;
  /** The generations in the order of their last use, without those that a rollback has left. */
  order: number[];
  /** Those that the user has rolled back from. */
  rolledBack: number[];
  /** Those that an earlier release has seen fail a check. src/verdict/ reads this, and nothing adds to it. */
  failed: number[];
}

export function readPosition(flake: string): Position {
  const stored = readVersioned(flake, 'position.json');
  const [current, previous] = [numberOrNull(stored.current), numberOrNull(stored.previous)];
  // An earlier release kept none of the lists. The generations and the last move then tell what is known.
  const wentBack = previous !== null && previous > Number(current);
  const order = numbersIn(stored.order) ?? [];
  return {
    current,
    previous,
    order: order.length > 0 ? order : lineOf(flake, current ?? generationNumbers(flake).at(-1)),
    rolledBack: numbersIn(stored.rolledBack) ?? (wentBack ? [previous] : []),
    failed: numbersIn(stored.failed) ?? [],
  };
}

export function changePosition(flake: string, change: (position: Position) => Partial<Position>): void {
  const position = readPosition(flake);
  writeVersioned(flake, 'position.json', { ...position, ...change(position) });
}

/** Notes that the generation `current` has come into use in the place of `previous`. */
export function noteArrival(flake: string, current: number, previous: number | null): void {
  changePosition(flake, ({ order, rolledBack }) => ({
    current,
    previous,
    order: endingWith(order, previous === null ? [current] : [previous, current]),
    rolledBack: rolledBack.filter((number) => number !== current),
  }));
}

/** Notes a rollback. The next one goes on from there, and not back to `left`. */
export function noteRollback(flake: string, current: number, left: number | null): void {
  changePosition(flake, ({ order, rolledBack }) => {
    const isBack = order.includes(current);
    const given = left !== null && (isBack || left > current) ? [left] : [];
    return {
      current,
      previous: left,
      order: isBack ? order.slice(0, order.indexOf(current) + 1) : endingWith(order, lineOf(flake, current)),
      rolledBack: endingWith(rolledBack, given).filter((number) => number !== current),
    };
  });
}

/** A generation, after all that it descends from. */
function lineOf(flake: string, number: number | null | undefined): number[] {
  if (typeof number !== 'number') return [];
  const parent = numberOrNull(readVersioned(flake, `${number}.json`).parent);
  return [...lineOf(flake, parent !== null && parent < number ? parent : null), number];
}

function endingWith(numbers: readonly number[], last: readonly number[]): number[] {
  return [...numbers.filter((number) => !last.includes(number)), ...last];
}

function numbersIn(value: unknown): number[] | undefined {
  return Array.isArray(value) ? value.filter((item) => typeof item === 'number') : undefined;
}
