// A new worktree need not evaluate a shell that another worktree of its repository has cached.

import type { Target } from '../config/target.ts';
import { inOtherWorktrees } from '../git/worktrees.ts';
import { impureArg } from '../nix/args.ts';
import type { SomeFiles } from '../source/dependencies.ts';
import { changeOfFiles, readsUnchecked, type Snapshot } from '../source/snapshot.ts';
import { conditionsOf, whyUnfit } from './conditions.ts';
import { type ScriptRecord, scriptRecords } from './record.ts';
import { readDependencies, readSnapshot } from './stored-source.ts';
import { candidatesFor } from './which-shell.ts';

/** A record in another worktree, which Nix would build again if it were asked for `target`. */
export interface ReusableRecord {
  target: Target;
  record: ScriptRecord;
  dependencies: SomeFiles;
}

export function findInOtherWorktree(asked: Target, here: Snapshot): ReusableRecord | undefined {
  // An impure shell can see where it is. With "watch", ems does not know what a shell looks at.
  if (asked.cache.watchEnv || impureArg(asked.nixArgs) || asked.cache.watch.length > 0) return undefined;
  for (const dir of inOtherWorktrees(asked.dir)) {
    for (const target of candidatesFor(asked)) {
      for (const record of scriptRecords({ ...target, dir })) {
        const dependencies = readDependencies(record.dir);
        if (dependencies?.kind !== 'some') continue;
        // Only the directory may differ.
        if (whyUnfit(target, record, { ...conditionsOf(target), dir: `${record.conditions.dir}` })) continue;
        const then = readSnapshot(record.dir);
        if (then && isSameFor(dependencies, then, here)) return { target, record, dependencies };
      }
    }
  }
  return undefined;
}

/** The commit counts only where git skips a dependency. Nix is asked then. */
function isSameFor(dependencies: SomeFiles, then: Snapshot, now: Snapshot): boolean {
  if (readsUnchecked(then, dependencies) || readsUnchecked(now, dependencies)) return false;
  return changeOfFiles(then.files, now.files, dependencies) === undefined;
}
