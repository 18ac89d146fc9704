import { flakeFor } from '../config/target.ts';
import { memoDir } from '../launch/memo.ts';
import { oldCacheDir, stateDir } from '../records/places.ts';
import type { Exit } from '../system/errors.ts';
import { remove, statOf } from '../system/files.ts';
import { print, say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { type Context, defineCommand } from './command.ts';

const OPTIONS = { all: { long: '--all', description: 'Drop those of every flake' } } as const;

export const clean = defineCommand({
  name: 'clean',
  group: 'Updates and disk space',
  description: "Drop the flake's recorded shells and GC roots",
  details: 'The next launch asks Nix again. The locks in the update history stay.',
  options: OPTIONS,
  examples: ['ems clean', 'ems clean --all --dry-run'],
  run,
});

async function run({ options, settings }: Context<typeof OPTIONS>): Promise<Exit> {
  const flake = options.all ? undefined : flakeFor(await settings()).value;
  const dirs = [stateDir(flake), oldCacheDir(flake)].filter((dir) => statOf(dir));
  if (!options.dryRun) remove(memoDir());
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
