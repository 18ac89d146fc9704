import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { changedInputs } from '../nix/lockfile.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { listDir, readBytes, readJson, statOf } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { remove, writeJson, writePrivate } from '../system/write.ts';
import type { ShellChange } from './summary.ts';

const VERSION = 1;

/** A stored lock: `<number>.lock` holds its bytes, and `<number>.json` the rest. */
export interface Generation {
  number: number;
  date: string;
  /** `found` is a lock that ems did not write: the first, or one edited by hand. */
  source: 'found' | 'update' | 'unverified update';
  /** The generation that it replaced, which is where a rollback goes. */
  parent: number | null;
  shells: ShellChange[];
  lock: Buffer;
}

/** Where a generation came from, in words for the user. */
export const SOURCES: Readonly<Record<Generation['source'], string>> = {
  found: 'made outside ems',
  update: 'made by ems update',
  'unverified update': 'made by ems update --no-verify',
};

/** The generation that ems last installed, and the one that this replaced. Their shells stay rooted. */
export interface Position {
  current: number | null;
  previous: number | null;
}

export function generationPath(flake: string, number: number): string {
  return join(historyDir(flake), `${number}.lock`);
}

/** Oldest first. */
export function listGenerations(flake: string): Generation[] {
  return generationNumbers(flake).map((number) => {
    const path = generationPath(flake, number);
    // A lock is worth keeping even if its notes are lost.
    const { date, source, parent, shells } = readVersioned(flake, `${number}.json`);
    return {
      number,
      date:
        typeof date === 'string' && Date.parse(date) > 0 ? date : new Date(statOf(path)?.mtimeMs ?? 0).toISOString(),
      source: source === 'update' || source === 'unverified update' ? source : 'found',
      parent: numberOrNull(parent),
      shells: Array.isArray(shells) ? shells : [],
      lock: readBytes(path),
    };
  });
}

export function readPosition(flake: string): Position {
  const { current, previous } = readVersioned(flake, 'position.json');
  return { current: numberOrNull(current), previous: numberOrNull(previous) };
}

/** `left` is the generation that this move rolls back from. */
export function writePosition(flake: string, position: Position, left?: number | null): void {
  const rolledBack = [...new Set([...rolledBackGenerations(flake), left ?? []].flat())];
  writeVersioned(flake, 'position.json', {
    ...position,
    rolledBack: rolledBack.filter((it) => it !== position.current),
  });
}

/** The generation with the same pins as `lock`, if the user has rolled back from one. */
export function rolledBackFrom(flake: string, lock: Buffer): number | undefined {
  const numbers = rolledBackGenerations(flake);
  const left = listGenerations(flake).filter(({ number }) => numbers.includes(number));
  return left.findLast((generation) => changedInputs(generation.lock, lock).length === 0)?.number;
}

export function moveHistory(from: string, to: string): void {
  if (!statOf(historyDir(from))) return;
  renameSync(historyDir(from), historyDir(to));
  writePosition(to, readPosition(to));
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
  return (
    known?.number ?? addGeneration(flake, { source: 'found', parent: readPosition(flake).current, shells: [], lock })
  );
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

function rolledBackGenerations(flake: string): number[] {
  const { rolledBack, current, previous } = readVersioned(flake, 'position.json');
  if (Array.isArray(rolledBack)) return rolledBack.filter((number) => typeof number === 'number');
  // Where there is no such list, only the last move shows.
  return typeof previous === 'number' && previous > Number(current) ? [previous] : [];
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
