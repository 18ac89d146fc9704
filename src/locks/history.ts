import { renameSync } from 'node:fs';
import { join } from 'node:path';
import type { PackageChange } from '../nix/closure-diff.ts';
import { changedInputs } from '../nix/lockfile.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { listDir, readBytes, readJson, statOf } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { withMutex } from '../system/mutex.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { remove, writeJson, writePrivate } from '../system/write.ts';

const VERSION = 1;

export interface ShellChange {
  name: string;
  /** `built` means that there is no earlier shell to compare it with. */
  status: 'changed' | 'unchanged' | 'built' | 'skipped';
  packages: PackageChange[];
  /** Of the shell and all it depends on, in bytes. */
  sizeChange: number;
}

/** A stored lock: `<number>.lock` holds its bytes, and `<number>.json` the rest. */
export interface Generation {
  number: number;
  date: string;
  /** `found` is a lock that ems did not write: the first, or one from git, Nix or an editor. */
  source: 'found' | 'update' | 'unverified update';
  /** The generation that it replaced when it first came. */
  parent: number | null;
  shells: ShellChange[];
  lock: Buffer;
  /** Whether only a launch has saved it. Not all of those are kept. */
  isFromLaunch?: boolean;
}

/** Where a generation came from, in words for the user. */
export const SOURCES: Readonly<Record<Generation['source'], string>> = {
  found: 'made outside ems',
  update: 'made by ems update',
  'unverified update': 'made by ems update --no-verify',
};

export interface Position {
  /** The generation that came into use last, and the one that this replaced. Their shells stay rooted. */
  current: number | null;
  previous: number | null;
  /** The generations in the order of their last use, without those that a rollback has left. */
  order: number[];
  /** Those that the user has rolled back from. */
  rolledBack: number[];
  /** Those under which a check has failed. */
  failed: number[];
}

/** Writers take turns for a few milliseconds. Unlike the mutex of an update, this is never held while Nix runs. */
export function withHistory<T>(flake: string, write: () => T): Promise<T> {
  return withMutex(historyMutex(flake), { what: "writing this flake's history" }, async () => write());
}

export function historyMutex(flake: string): string {
  return xdgDir('STATE', 'ems', 'locks', `${keyOf(flake)}-history`);
}

export function generationPath(flake: string, number: number): string {
  return join(historyDir(flake), `${number}.lock`);
}

/** Oldest first. */
export function listGenerations(flake: string): Generation[] {
  return generationNumbers(flake).map((number) => {
    const path = generationPath(flake, number);
    // A lock is worth keeping even if its notes are lost.
    const { date, source, parent, shells, isFromLaunch } = readVersioned(flake, `${number}.json`);
    return {
      number,
      date:
        typeof date === 'string' && Date.parse(date) > 0 ? date : new Date(statOf(path)?.mtimeMs ?? 0).toISOString(),
      source: source === 'update' || source === 'unverified update' ? source : 'found',
      parent: numberOrNull(parent),
      shells: Array.isArray(shells) ? shells : [],
      lock: readBytes(path),
      isFromLaunch: isFromLaunch === true,
    };
  });
}

export function readPosition(flake: string): Position {
  const stored = readVersioned(flake, 'position.json');
  const [current, previous] = [numberOrNull(stored.current), numberOrNull(stored.previous)];
  // An earlier release kept none of the lists. The generations and the last move then tell what is known.
  const wentBack = previous !== null && previous > Number(current);
  return {
    current,
    previous,
    order: numbersIn(stored.order) ?? lineOf(flake, current ?? generationNumbers(flake).at(-1)),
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

/** The generation with the same pins as `lock`, if the user has rolled back from one. */
export function rolledBackFrom(flake: string, lock: Buffer): number | undefined {
  const numbers = readPosition(flake).rolledBack;
  const left = listGenerations(flake).filter(({ number }) => numbers.includes(number));
  return left.findLast((generation) => changedInputs(generation.lock, lock).length === 0)?.number;
}

export function moveHistory(from: string, to: string): void {
  if (!statOf(historyDir(from))) return;
  renameSync(historyDir(from), historyDir(to));
  changePosition(to, () => ({}));
}

/** Saves a lock with a merge conflict, and returns its path. It may hold work that git does not have. */
export function saveConflict(flake: string, lock: Buffer): string {
  const path = join(historyDir(flake), 'conflict.lock');
  writePrivate(path, lock);
  return path;
}

/** The generation that holds these bytes. The bytes decide, because a crash or an edit can make the notes wrong. */
export function generationOf(flake: string, lock: Buffer | undefined): Generation | undefined {
  const same = listGenerations(flake).filter((generation) => lock?.equals(generation.lock));
  const { current } = readPosition(flake);
  return same.find(({ number }) => number === current) ?? same.at(-1);
}

/** Makes sure that a lock is kept before it is replaced, and returns its number. */
export function saveFound(flake: string, lock: Buffer | undefined): number | null {
  if (!lock) return null;
  const known = generationOf(flake, lock);
  if (!known) return addGeneration(flake, { source: 'found', parent: readPosition(flake).current, shells: [], lock });
  if (known.isFromLaunch) changeGeneration(flake, known.number, { isFromLaunch: false });
  return known.number;
}

export function changeGeneration(
  flake: string,
  number: number,
  notes: Partial<Pick<Generation, 'shells' | 'isFromLaunch'>>,
): void {
  writeVersioned(flake, `${number}.json`, { ...readVersioned(flake, `${number}.json`), ...notes });
}

export function addGeneration(flake: string, { lock, ...notes }: Omit<Generation, 'number' | 'date'>): number {
  const number = (generationNumbers(flake).at(-1) ?? 0) + 1;
  writeVersioned(flake, `${number}.json`, { date: new Date().toISOString(), ...notes });
  writePrivate(generationPath(flake, number), lock);
  return number;
}

export function dropGeneration(flake: string, number: number): void {
  remove(generationPath(flake, number));
  remove(join(historyDir(flake), `${number}.json`));
}

export function historyDir(flake: string): string {
  return xdgDir('STATE', 'ems', 'history', keyOf(flake));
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

function generationNumbers(flake: string): number[] {
  const locks = listDir(historyDir(flake)).filter((name) => /^\d+\.lock$/.test(name));
  return locks.map((name) => Number.parseInt(name, 10)).sort((a, b) => a - b);
}

function readVersioned(flake: string, name: string): Record<string, unknown> {
  const path = join(historyDir(flake), name);
  const data = readJson(path);
  if (isObject(data) && Number(data.version) > VERSION) {
    throw new EmsError(EXIT.failure, `${path} was written by a newer ems`, 'Upgrade ems to use this history.');
  }
  return isObject(data) ? data : {};
}

function writeVersioned(flake: string, name: string, data: object): void {
  writeJson(join(historyDir(flake), name), { version: VERSION, flake, ...data });
}

function numberOrNull(value: unknown): number | null {
  return typeof value === 'number' ? value : null;
}
