import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { missingNix, tooOldForNixpkgs } from '../advice/nix.ts';
import { hasFlake } from '../config/flake-dir.ts';
import { EMACS } from '../config/launchers.ts';
import { createConfig, createConfigCommands, flakeLineFor } from '../config/own-flake.ts';
import { ownFlake, select, withoutFlags } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import type { Target } from '../config/target.ts';
import { CLASSIC_FORMAT, git, NO_SPLIT_INDEX, repositoryOf, requireGit } from '../git/repository.ts';
import { EmsError, EXIT, type Exit, usageError } from '../system/errors.ts';
import { lstatIfPresent, readBytes, statOf } from '../system/files.ts';
import { print, say, warn } from '../system/output.ts';
import { expandPath, nearestExisting, packageFile, realPath } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import { type Context, defineCommand } from './command.ts';
import { NIX_FLAGS } from './options.ts';

const TEMPLATE = 'templates/default/flake.nix';
const ADD = ['add', '--force', 'flake.nix'];

export const init = defineCommand({
  name: 'init',
  group: 'Setting up',
  usage: '[dir]',
  completes: 'dir',
  description: 'Write a starter flake, or make an existing flake your own',
  details:
    'The starter flake has Emacs, SBCL and rlwrap. It goes in your flake directory unless you name another, and is ' +
    'added to git. If you have no flake yet, the directory that you name becomes yours, also if it has a flake ' +
    'already: ems writes a config that names it, or tells you what to add to yours. Nothing is overwritten.',
  options: {},
  config: () => 'skip',
  ignores: ['--no-cache', ...NIX_FLAGS],
  refuses: {
    '--shell': 'the starter flake has one dev shell, "lisp"',
    '--nearest': 'the nearest flake exists already',
  },
  examples: ['ems init', 'ems init ~/dotfiles'],
  run,
});

async function run({ args: [named], options, settings, target }: Context): Promise<Exit> {
  // A flake that a project file names is not the user's to write.
  const usual = settings.flakes.find(({ origin }) => origin.kind !== 'project') ?? settings.defaultFlake;
  const path = named === undefined ? usual.written : expandPath(named);
  const dir = realPath(path);
  if (options.flake !== undefined && dir !== usual.written)
    throw usageError(`--flake and "${named}" contradict each other`, 'Give one of them.');
  const own = ownFlake(settings).value;
  const becomesOwn = named !== undefined && dir !== own && !hasFlake(own) && !hasFlake(usual.value);
  const flakeLine = flakeLineFor(settings, path);
  const howToUse = `To make it your own flake, set this in ${flakeLine.config}:\n  ${flakeLine.line}`;
  const writesFlake = !(becomesOwn && hasFlake(dir));
  const writesConfig = becomesOwn && flakeLine.canCreate;
  const isThere = dir === own ? 'It is your own flake already.' : howToUse;
  if (writesFlake) checkIsFree(dir, hasFlake(dir) ? isThere : 'Name another directory: ems init <dir>');

  if (options.dryRun && (writesFlake || writesConfig)) {
    print(
      shellLine(...(writesFlake ? starterCommands(dir) : []), ...(writesConfig ? createConfigCommands(flakeLine) : [])),
    );
    return 0;
  }
  if (writesFlake) await writeStarter(dir, target);
  if (writesConfig) createConfig(flakeLine);
  const done = [
    writesFlake ? `wrote ${join(dir, 'flake.nix')} and added it to git` : `found a flake in ${dir}`,
    ...(writesConfig ? [`made it your own flake in ${flakeLine.config}`] : []),
  ];
  const next = [
    writesFlake && `Next, commit it: ${shellLine(['git', '-C', dir, 'commit', '-m', 'Add a flake', 'flake.nix'])}`,
    writesFlake &&
      `Then start Emacs (the first time, Nix downloads it): ${writesConfig ? 'ems r' : nextCommand(settings, dir)}`,
    !writesFlake && writesConfig && 'To start Emacs in its dev shell: ems r',
    dir !== own && !writesConfig && howToUse,
  ];
  say(done.join(', and '), next.filter(Boolean).join('\n'));
  return 0;
}

function checkIsFree(dir: string, hint: string): void {
  const file = join(dir, 'flake.nix');
  const existing = nearestExisting(dir);
  const obstacle = statOf(existing)?.isDirectory() ? lstatIfPresent(file) && file : existing;
  if (obstacle) throw new EmsError(EXIT.failure, `${obstacle} exists already, and init never overwrites`, hint);
}

async function writeStarter(dir: string, target: Target): Promise<void> {
  const calls = gitCalls(dir);
  requireGit();
  mkdirSync(dir, { recursive: true });
  writeFileSync(join(dir, 'flake.nix'), readBytes(packageFile(TEMPLATE)), { flag: 'wx' });
  for (const args of calls) git(dir, args, CLASSIC_FORMAT);
  const { nixVersion } = await import('../nix/version.ts');
  const tooOld = missingNix(target.nix) ? undefined : tooOldForNixpkgs(await nixVersion(target).catch(() => undefined));
  if (tooOld) warn(tooOld.message, tooOld.hint);
}

/** The commands that do the same, for a dry run. */
function starterCommands(dir: string): string[][] {
  const format = Object.entries(CLASSIC_FORMAT).map(([name, value]) => `${name}=${value}`);
  return [
    ['mkdir', '-p', dir],
    ['cd', dir],
    ['cp', packageFile(TEMPLATE), '.'],
    ['chmod', 'u+w', 'flake.nix'],
    ...gitCalls(dir).map((args) => [...(args[0] === 'init' ? ['env', ...format] : []), 'git', ...args]),
  ];
}

function gitCalls(dir: string): string[][] {
  return repositoryOf(realPath(nearestExisting(dir))) ? [ADD] : [['init', '--quiet'], NO_SPLIT_INDEX, ADD];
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
