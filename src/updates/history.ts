import { join } from 'node:path';
import { EmsError, EXIT } from '../system/errors.ts';
import { isObject, listDir, readBytes, readJson, remove, statOf, writePrivate } from '../system/files.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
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
    // A lock is worth keeping even if what was noted about it is lost.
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

export function writePosition(flake: string, position: Position): void {
  writeVersioned(flake, 'position.json', position);
}

/** The generation that holds these bytes. The lock itself decides, so that no crash or edit can mislead. */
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

function historyDir(flake: string): string {
  return xdgDir('STATE', 'ems', 'history', keyOf(flake));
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
  writePrivate(join(historyDir(flake), name), `${JSON.stringify({ version: VERSION, flake, ...data }, null, 2)}\n`);
}

function numberOrNull(value: unknown): number | null {
  return typeof value === 'number' ? value : null;
}
