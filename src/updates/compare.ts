import { join } from 'node:path';
import { recordedTargets } from '../cache/inventory.ts';
import { lockKey } from '../cache/places.ts';
import { listRecords } from '../cache/record.ts';
import type { Target } from '../config/target.ts';
import { changeGeneration, listGenerations, type ShellChange } from '../locks/history.ts';
import { withHistory } from '../locks/history-files.ts';
import { type Closure, diffClosures } from '../nix/closure-diff.ts';
import { installable } from '../nix/command.ts';
import { storedEnv } from '../nix/derivation.ts';
import { type DevEnv, listedPackages, readDevEnv } from '../nix/dev-env.ts';
import type { AttributePath } from '../nix/evaluate.ts';
import { isDevShell, outputName, outputOf, storedOutputs } from '../nix/outputs.ts';
import { linkedPackages } from '../nix/packages.ts';
import { checkpoint } from '../system/signals.ts';

/** What a lock has changed in the shells and outputs. */
export interface Changes {
  shells: ShellChange[];
  outputChanges: ShellChange[];
}

/** A dev shell with a new lock, and with the old one if that is at hand. */
export interface ShellPair {
  target: Target;
  env: DevEnv | undefined;
  oldEnv: DevEnv | undefined;
}

/** Compares with what is in the store of the flake `before`, if there is one. It builds nothing. */
export async function compareAll(
  target: Target,
  pairs: readonly ShellPair[],
  paths: readonly AttributePath[],
  { before, after }: { before?: string; after: string },
): Promise<Changes> {
  const shells: ShellChange[] = [];
  for (const pair of pairs) {
    const old = pair.oldEnv ?? (before ? await storedShell(target, installable(pair.target, before)) : undefined);
    shells.push(await compareShells(pair.target, old, pair.env));
  }
  return { shells, outputChanges: await compareOutputs(target, paths, before, after) };
}

function compareShells(target: Target, before?: DevEnv, after?: DevEnv): Promise<ShellChange> {
  return compare(target, target.shell, closureOfShell(before), closureOfShell(after));
}

/** Compares outputs that are built with the flake `after`, where those of the flake `before` are in the store. */
async function compareOutputs(
  target: Target,
  paths: readonly AttributePath[],
  before: string | undefined,
  after: string,
): Promise<ShellChange[]> {
  const old = before === undefined ? [] : await closuresOf(target, before, paths);
  const now = old.some(Boolean) ? await closuresOf(target, after, paths) : [];
  const changes: ShellChange[] = [];
  for (const [at, path] of paths.entries()) changes.push(await compare(target, outputName(path), old[at], now[at]));
  return changes;
}

/** The environment of a shell of a flake, if that is in the store. A flake that does not evaluate has none. */
function storedShell(target: Target, shell: string): Promise<DevEnv | undefined> {
  return storedEnv(target, shell).catch(async () => {
    await checkpoint();
    return undefined;
  });
}

async function closuresOf(
  target: Target,
  flake: string,
  paths: readonly AttributePath[],
): Promise<(Closure | undefined)[]> {
  const stored = paths.every(isDevShell) ? [] : await storedOutputs(target, flake, paths);
  const closures: (Closure | undefined)[] = [];
  for (const [at, path] of paths.entries()) {
    const storePath = stored[at];
    if (isDevShell(path)) closures.push(closureOfShell(await storedShell(target, outputOf(flake, path))));
    // A configuration links to the environment that holds its packages.
    else closures.push(storePath ? { storePath, listed: [storePath, ...linkedPackages(storePath)] } : undefined);
  }
  return closures;
}

function closureOfShell(env: DevEnv | undefined): Closure | undefined {
  return env && { storePath: env.storePath, listed: listedPackages(env) };
}

async function compare(target: Target, name: string, before?: Closure, after?: Closure): Promise<ShellChange> {
  const nothing = { name, packages: [], sizeChange: 0 };
  if (before && before.storePath === after?.storePath) return { ...nothing, status: 'unchanged' };
  const diff = before && after && (await diffClosures(target, before, after));
  return diff ? { ...nothing, status: 'changed', ...diff } : { ...nothing, status: 'built' };
}

/** A shell as it was first or last built under a lock, if that is still in the store. */
export function keptShell(target: Target, lock: Buffer, which: 'first' | 'last'): DevEnv | undefined {
  const records = listRecords(target).filter((record) => record.lock === lockKey(lock));
  const envs = records
    .toSorted((a, b) => a.date.localeCompare(b.date))
    .map((it) => readDevEnv(join(it.dir, 'profile')));
  return which === 'first' ? envs.find(Boolean) : envs.findLast(Boolean);
}

/** Works out the changed packages of the generations that no update has compared, where both shells are still there. */
export async function compareGenerations(target: Target): Promise<void> {
  const generations = listGenerations(target.dir);
  const targets = recordedTargets(target);
  for (const { number, parent, lock, shells: known } of generations.filter(({ source }) => source !== 'update')) {
    const old = generations.find((it) => it.number === parent)?.lock;
    const shells = [...known];
    for (const recorded of targets.filter(({ shell }) => !known.some(({ name }) => name === shell))) {
      const change =
        old && (await compareShells(recorded, keptShell(recorded, old, 'last'), keptShell(recorded, lock, 'first')));
      if (change && change.status !== 'built') shells.push(change);
    }
    if (shells.length > known.length)
      await withHistory(target.dir, () => changeGeneration(target.dir, number, { shells }));
  }
}
