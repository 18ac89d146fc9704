import { renameSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import type { PackageChange } from '../nix/closure-diff.ts';
import { changedInputs } from '../nix/lockfile.ts';
import { readText, statOf } from '../system/files.ts';
import { DATE, STRINGS } from '../system/json.ts';
import { remove, writePrivate } from '../system/write.ts';
import {
  GENERATION_OR_NONE,
  generationNumbers,
  generationPath,
  historyDir,
  readVersioned,
  writeVersioned,
} from './history-files.ts';
import { changePosition, readPosition } from './position.ts';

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

const SHELL_CHANGES: v.GenericSchema<ShellChange[]> = v.array(
  v.object({
    name: v.string(),
    status: v.picklist(['changed', 'unchanged', 'built', 'skipped']),
    sizeChange: v.number(),
    packages: v.array(
      v.object({
        name: v.string(),
        from: STRINGS,
        to: STRINGS,
        sizeChange: v.number(),
        own: v.boolean(),
      }),
    ),
  }),
);

// A lock is worth keeping even if its notes are lost.
const NOTES = v.object({
  date: v.fallback(DATE, ''),
  source: v.fallback(v.picklist(['found', 'update', 'unverified update']), 'found'),
  parent: GENERATION_OR_NONE,
  shells: v.fallback(SHELL_CHANGES, []),
  isFromLaunch: v.fallback(v.boolean(), false),
});

/** Oldest first. */
export function listGenerations(flake: string): Generation[] {
  return generationNumbers(flake).map((number) => {
    const path = generationPath(flake, number);
    const notes = v.parse(NOTES, readVersioned(flake, `${number}.json`));
    const date = notes.date || new Date(statOf(path)?.mtimeMs ?? 0).toISOString();
    // A lock that cannot be read counts as damaged.
    return { number, ...notes, date, lock: Buffer.from(readText(path, 'latin1') ?? '', 'latin1') };
  });
}

/** The locks whose cached shells are kept: the two that came into use last, and the two of the last update. */
export function locksForRollback(flake: string): Buffer[] {
  try {
    const generations = listGenerations(flake);
    const { current, previous } = readPosition(flake);
    const update = generations.findLast(({ source }) => source !== 'found');
    const numbers = [current, previous, update?.number, update?.parent];
    return generations.filter(({ number }) => numbers.includes(number)).map(({ lock }) => lock);
  } catch {
    // A history that cannot be read must not keep a program from starting.
    return [];
  }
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

/** Saves a lock that came before all those that ems has used, and returns its number. */
export function saveOldest(flake: string, lock: Buffer): number {
  const number =
    generationOf(flake, lock)?.number ?? addGeneration(flake, { source: 'found', parent: null, shells: [], lock });
  changePosition(flake, ({ order }) => ({ order: [number, ...order.filter((other) => other !== number)] }));
  return number;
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
