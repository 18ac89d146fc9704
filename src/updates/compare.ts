import { join } from 'node:path';
import { recordedTargets } from '../cache/inventory.ts';
import { generationDir, lockKey } from '../cache/places.ts';
import { listRecords } from '../cache/record.ts';
import { changeGeneration, listGenerations, type ShellChange } from '../locks/history.ts';
import { withHistory } from '../locks/history-files.ts';
import { diffShells } from '../nix/closure-diff.ts';
import type { Target } from '../nix/command.ts';
import { type DevEnv, readDevEnv } from '../nix/dev-env.ts';

export async function compareShells(target: Target, before?: DevEnv, after?: DevEnv): Promise<ShellChange> {
  const nothing = { name: target.shell, packages: [], sizeChange: 0 };
  if (before && before.storePath === after?.storePath) return { ...nothing, status: 'unchanged' };
  const diff = before && after && (await diffShells(target, before, after));
  return diff ? { ...nothing, status: 'changed', ...diff } : { ...nothing, status: 'built' };
}

/** A shell as it was first or last built under a lock, if that is still in the store. */
export function keptShell(target: Target, lock: Buffer, which: 'first' | 'last'): DevEnv | undefined {
  const records = listRecords(target).filter((record) => record.lock === lockKey(lock));
  const oldestFirst = records.toSorted((a, b) => a.date.localeCompare(b.date)).map(({ dir }) => dir);
  const dirs = [...(which === 'first' ? oldestFirst : oldestFirst.reverse()), generationDir(target, lock)];
  return dirs.map((dir) => readDevEnv(join(dir, 'profile'))).find(Boolean);
}

/** Works out the changed packages of the generations that no update has compared, where both shells are still there. */
export async function compareGenerations(flake: Target): Promise<void> {
  const generations = listGenerations(flake.dir);
  const targets = recordedTargets(flake);
  for (const { number, parent, lock, shells: known } of generations.filter(({ source }) => source !== 'update')) {
    const old = generations.find((it) => it.number === parent)?.lock;
    const shells = [...known];
    for (const target of targets.filter(({ shell }) => !known.some(({ name }) => name === shell))) {
      const change =
        old && (await compareShells(target, keptShell(target, old, 'last'), keptShell(target, lock, 'first')));
      if (change && change.status !== 'built') shells.push(change);
    }
    if (shells.length > known.length)
      await withHistory(flake.dir, () => changeGeneration(flake.dir, number, { shells }));
  }
}
