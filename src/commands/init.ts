import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { missingNix, tooOldForNixpkgs } from '../advice/nix.ts';
import { EMACS } from '../config/launchers.ts';
import { ownFlake, select, withoutFlags } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import { CLASSIC_FORMAT, git, NO_SPLIT_INDEX, repositoryOf, requireGit } from '../git/repository.ts';
import { EmsError, EXIT, type Exit, usageError } from '../system/errors.ts';
import { lstatIfPresent, readBytes, statOf } from '../system/files.ts';
import { print, say, warn } from '../system/output.ts';
import { expandPath, nearestExisting, packageFile, realPath, xdgDir } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import { type Context, defineCommand } from './command.ts';
import { NIX_FLAGS } from './options.ts';

const ADD = ['add', '--force', 'flake.nix'];

export const init = defineCommand({
  name: 'init',
  group: 'Setting up',
  usage: '[dir]',
  completes: 'dir',
  description: 'Write a starter flake with Emacs, SBCL and rlwrap',
  details: 'It goes in the flake directory unless you name another, and is added to git. Nothing is overwritten.',
  options: {},
  config: () => 'skip',
  ignores: ['--no-cache', ...NIX_FLAGS],
  refuses: {
    '--shell': 'the starter flake has one dev shell, "lisp"',
    '--nearest': 'the nearest flake exists already',
  },
  examples: ['ems init', 'ems init ~/src/tools'],
  run,
});

async function run({ args: [named], options, settings, target }: Context): Promise<Exit> {
  // A flake that a project file names is not the user's to write.
  const { written } = settings.flakes.find(({ origin }) => origin.kind !== 'project') ?? settings.defaultFlake;
  const dir = named === undefined ? written : realPath(expandPath(named));
  if (options.flake !== undefined && dir !== written)
    throw usageError(`--flake and "${named}" contradict each other`, 'Give one of them.');
  const template = packageFile('templates/default/flake.nix');
  const file = join(dir, 'flake.nix');
  const existing = nearestExisting(dir);
  const obstacle = statOf(existing)?.isDirectory() ? lstatIfPresent(file) && file : existing;
  if (obstacle) {
    throw new EmsError(
      EXIT.failure,
      `${obstacle} exists already, and init never overwrites`,
      'Name another directory: ems init <dir>',
    );
  }
  const gitCalls = repositoryOf(realPath(existing)) ? [ADD] : [['init', '--quiet'], NO_SPLIT_INDEX, ADD];
  if (options.dryRun) {
    const copy = [
      ['mkdir', '-p', dir],
      ['cd', dir],
      ['cp', template, '.'],
      ['chmod', 'u+w', 'flake.nix'],
    ];
    const format = Object.entries(CLASSIC_FORMAT).map(([name, value]) => `${name}=${value}`);
    print(
      shellLine(
        ...copy,
        ...gitCalls.map((args) => [...(args[0] === 'init' ? ['env', ...format] : []), 'git', ...args]),
      ),
    );
    return 0;
  }
  requireGit();
  mkdirSync(dir, { recursive: true });
  writeFileSync(file, readBytes(template), { flag: 'wx' });
  for (const args of gitCalls) git(dir, args, CLASSIC_FORMAT);
  const { nixVersion } = await import('../nix/version.ts');
  const tooOld = missingNix(target.nix) ? undefined : tooOldForNixpkgs(await nixVersion(target).catch(() => undefined));
  if (tooOld) warn(tooOld.message, tooOld.hint);
  say(
    `wrote ${file} and added it to git`,
    `Next, commit it: ${shellLine(['git', '-C', dir, 'commit', '-m', 'Add a flake', 'flake.nix'])}\n` +
      `Then start Emacs (the first time, Nix downloads it): ${nextCommand(settings, dir)}${howToUse(settings, dir)}`,
  );
  return 0;
}

function howToUse(settings: Settings, dir: string): string {
  if (dir === ownFlake(settings).value) return '';
  const config = settings.sources.find(({ kind }) => kind === 'user')?.path ?? xdgDir('CONFIG', 'ems', 'config.yaml');
  return `\nTo make it your own flake, set "flake" to it in ${config}.`;
}

function nextCommand(settings: Settings, dir: string): string {
  const launcher = settings.launchers.find(({ name }) => name === EMACS.name);
  const { flake, shells } = select(withoutFlags(settings), launcher);
  return shellLine([
    'ems',
    ...(flake.value === dir ? [] : ['--flake', dir]),
    ...(shells[0].value === 'lisp' ? [] : ['--shell', 'lisp']),
    'r',
  ]);
}
