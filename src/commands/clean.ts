import { flakeFor } from '../config/target.ts';
import { oldCacheDir, stateDir } from '../records/places.ts';
import type { Exit } from '../system/errors.ts';
import { remove, statOf } from '../system/files.ts';
import { print, say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import type { Context } from './context.ts';

export async function command({ options, settings }: Context): Promise<Exit> {
  const flake = options.all ? undefined : flakeFor(await settings()).value;
  const dirs = [stateDir(flake), oldCacheDir(flake)].filter((dir) => statOf(dir));
  if (options.dryRun) {
    print(shellLine(['rm', '-rf', ...(dirs.length > 0 ? dirs : [stateDir(flake)])]));
  } else if (dirs.length > 0) {
    for (const dir of dirs) remove(dir);
    say(`dropped the records and GC roots of ${flake ?? 'every flake'}; "nix-collect-garbage" frees the space`);
  } else {
    say(`nothing is recorded for ${flake ?? 'any flake'}`);
  }
  return 0;
}
