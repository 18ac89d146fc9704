import { keptShells } from '../cache/inventory.ts';
import { foundShellNote, type KeptFlake, keptFlakes, stateDir, unnamedFlakeDirs } from '../cache/places.ts';
import { isGone } from '../cache/whereabouts.ts';
import { shellFromFlag } from '../config/select.ts';
import { memoDir } from '../front/memo.ts';
import { oldFlakeDirs } from '../migrate/old-cache.ts';
import { type Exit, usageError } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { print, say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { remove } from '../system/write.ts';
import { withTurn } from '../updates/mutex.ts';
import { type Context, defineCommand } from './command.ts';
import { NIX_FLAGS } from './options.ts';

const DAY = 86_400_000;

const OPTIONS = {
  all: { long: '--all', description: 'Drop the cached shells of every flake', excludes: ['--flake', '--nearest'] },
  unused: {
    long: '--unused',
    value: 'days',
    description: 'Drop only the shells that you have not used for that long, and those of deleted flakes',
  },
} as const;

/** What the user has asked to drop. Each part that is set narrows it. */
interface Scope {
  flake?: string;
  shell?: string;
  unusedSince?: number;
}

/** Directories to remove, and their name for the user. */
interface Drop {
  name: string;
  dirs: string[];
}

export const clean = defineCommand({
  name: 'clean',
  group: 'Updates and disk space',
  description: "Drop the flake's cached shells and their GC roots",
  details:
    'The last good shell goes too, so the next launch needs Nix and a flake that works. The locks in the update ' +
    'history stay. With --shell, only that dev shell goes. --unused covers every flake, unless --flake or --nearest names one.',
  options: OPTIONS,
  // For every flake at once, no project matters.
  config: (options) => (isForOneFlake(options) ? 'ask' : 'none'),
  ignores: ['--no-cache', ...NIX_FLAGS],
  examples: ['ems clean', 'ems clean --shell web', 'ems clean --unused 30'],
  run,
});

async function run(context: Context<typeof OPTIONS>): Promise<Exit> {
  const scope = scopeOf(context);
  const own = scope.flake === undefined ? undefined : { flake: scope.flake, dir: stateDir(scope.flake) };
  const flakes = own ? [own].filter(({ dir }) => statOf(dir)) : keptFlakes();
  const isWhole = scope.shell === undefined && scope.unusedSince === undefined;
  const old = isWhole ? oldFlakeDirs(scope.flake) : [];
  // A crash can leave a flake's roots without the note of its path.
  const unnamed = isWhole && !own ? unnamedFlakeDirs() : [];
  const others = [...old, ...unnamed, memoDir(), foundShellNote()];
  if (context.options.dryRun) {
    const dirs = flakes.flatMap((kept) => dropsOf(kept, scope)).flatMap((drop) => drop.dirs);
    print(shellLine(['rm', '-rf', ...dirs, ...others]));
    return 0;
  }
  const dropped: string[] = [];
  for (const kept of flakes.filter((it) => dropsOf(it, scope).length > 0)) {
    // An update needs its shells until its checks have run.
    await withTurn(kept.flake, async () => {
      for (const { name, dirs } of dropsOf(kept, scope)) {
        for (const dir of dirs) remove(dir);
        dropped.push(name);
      }
    });
  }
  for (const path of others) remove(path);
  const what = isWhole ? (scope.flake ?? 'every flake') : dropped.join(', ');
  if (dropped.length + old.length + unnamed.length === 0) sayNothingDropped(scope);
  else
    say(
      `dropped the cached shells of ${what}, including the last good ones`,
      'Run "nix-collect-garbage" to free the space.',
    );
  return 0;
}

function isForOneFlake({ all, unused, flake, nearest }: Context<typeof OPTIONS>['options']): boolean {
  return !all && (unused === undefined || flake !== undefined || nearest === true);
}

function scopeOf({ options, settings, target }: Context<typeof OPTIONS>): Scope {
  const { unused } = options;
  if (unused !== undefined && !/^\d+(\.\d+)?$/.test(unused))
    throw usageError(`--unused needs a number of days, not "${unused}"`, 'Write --unused 30.');
  const unusedSince = unused === undefined ? undefined : Date.now() - Number(unused) * DAY;
  if (!isForOneFlake(options)) return { shell: options.shell, unusedSince };
  // The config's shell and EMS_SHELL say what to start, not what to drop.
  return { flake: target.dir, shell: shellFromFlag(settings), unusedSince };
}

function dropsOf({ flake, dir }: KeptFlake, { shell, unusedSince }: Scope): Drop[] {
  if (shell === undefined && unusedSince === undefined) return [{ name: flake, dirs: [dir] }];
  if (shell === undefined && isGone(flake)) return [{ name: `${flake} (gone)`, dirs: [dir] }];
  const named = keptShells(flake).filter((kept) => (shell ?? kept.shell) === kept.shell);
  const unused = named.filter((kept) => unusedSince === undefined || kept.isGone || kept.lastUsed <= unusedSince);
  return unused.map((kept) => ({ name: `${flake}#${kept.shell}`, dirs: kept.dirs }));
}

function sayNothingDropped({ flake, shell, unusedSince }: Scope): void {
  const names = [...new Set(keptShells(flake).map((kept) => kept.shell))];
  const place = flake ?? 'any flake';
  if (shell !== undefined && !names.includes(shell)) {
    const cached = names.length > 0 ? `These are cached: ${names.join(', ')}.` : undefined;
    say(`no dev shell "${shell}" is cached for ${place}, so nothing was dropped`, cached);
  } else if (unusedSince === undefined) {
    say(`nothing is cached for ${place}`);
  } else {
    say('nothing has been unused for that long or belongs to a deleted flake, so nothing was dropped');
  }
}
