import { keptShells } from '../cache/inventory.ts';
import { impliedShellNote, keptFlakes, oldCacheDir, stateDir } from '../cache/places.ts';
import { targetFor } from '../config/target.ts';
import { memoDir } from '../front/memo.ts';
import { type Exit, usageError } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { print, say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { remove } from '../system/write.ts';
import { type Context, defineCommand } from './command.ts';

const DAY = 86_400_000;

const OPTIONS = {
  all: { long: '--all', description: 'Drop the cached shells of every flake' },
  unused: {
    long: '--unused',
    value: 'days',
    description: 'Drop only the shells that you have not used for that long, and those of deleted flakes',
  },
} as const;

/** The directories to remove. `what` names them for the user, and `none` is the message if there are none. */
interface Selection {
  dirs: string[];
  what: string;
  none: string;
}

export const clean = defineCommand({
  name: 'clean',
  group: 'Updates and disk space',
  description: "Drop the flake's cached shells and their GC roots",
  details:
    'The last good shell goes too, so the next launch needs Nix and a flake that works. The locks in the update history stay. --unused covers every flake, unless --flake names one.',
  options: OPTIONS,
  examples: ['ems clean', 'ems clean --unused 30', 'ems clean --all --dry-run'],
  run,
});

async function run(context: Context<typeof OPTIONS>): Promise<Exit> {
  const { unused, dryRun } = context.options;
  const { dirs, what, none } = unused === undefined ? await selectFlakes(context) : await selectUnused(context, unused);
  const paths = [...dirs, memoDir(), impliedShellNote()];
  if (dryRun) {
    print(shellLine(['rm', '-rf', ...paths]));
    return 0;
  }
  for (const path of paths) remove(path);
  const dropped = `dropped the cached shells of ${what}, including the last good ones`;
  if (dirs.length > 0) say(dropped, 'Run "nix-collect-garbage" to free the space.');
  else say(none);
  return 0;
}

async function selectFlakes({ options, settings }: Context<typeof OPTIONS>): Promise<Selection> {
  const flake = options.all ? undefined : targetFor(await settings()).dir;
  return {
    dirs: [stateDir(flake), oldCacheDir(flake)].filter((dir) => statOf(dir)),
    what: flake ?? 'every flake',
    none: `nothing is cached for ${flake ?? 'any flake'}`,
  };
}

async function selectUnused({ options, settings }: Context<typeof OPTIONS>, days: string): Promise<Selection> {
  if (!/^\d+(\.\d+)?$/.test(days))
    throw usageError(`--unused needs a number of days, not "${days}"`, 'Write --unused 30.');
  const target = targetFor(await settings());
  const only = options.flake === undefined ? undefined : target.dir;
  const gone = keptFlakes().filter(({ flake }) => (only ?? flake) === flake && !statOf(flake));
  const old = keptShells(only).filter((it) => !it.isGone && it.lastUsed <= Date.now() - Number(days) * DAY);
  const names = [...gone.map(({ flake }) => `${flake} (gone)`), ...old.map(({ flake, shell }) => `${flake}#${shell}`)];
  return {
    dirs: [...gone.map(({ dir }) => dir), ...old.flatMap(({ dirs }) => dirs)],
    what: names.join(', '),
    none: 'no shell has been unused for that long, and no flake is gone',
  };
}
