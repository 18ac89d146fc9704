import { checkSupported, isScript, loadConfig, readConfigFile } from '../config/file.ts';
import { enclosingFlake, flakeBeside, parseFlake } from '../config/flake-dir.ts';
import { loadSettings, settingsHere } from '../config/load.ts';
import { describeOrigin } from '../config/origin.ts';
import { searchProjectFile } from '../config/search.ts';
import { projectOf } from '../config/select.ts';
import { trust as addTrust, forgetAnswer, revoke, saveAnswer } from '../config/trust.ts';
import { configError, type Exit, usageError } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { callerDir, expandPath, isWithin, realPath } from '../system/paths.ts';
import { type Context, defineCommand } from './command.ts';
import { NIX_FLAGS } from './options.ts';

const OPTIONS = {
  revoke: { long: '--revoke', description: 'Stop trusting it, and forget which flake you have chosen here' },
} as const;

export const trust = defineCommand({
  name: 'trust',
  group: 'Setting up',
  description: 'Trust the project that you are in, and use its flake here',
  details:
    'Trust covers all worktrees of the repository. It holds for the flake, and for a project config beside its ' +
    'flake.nix, also after they change. Any other project config is trusted until its content changes.',
  options: OPTIONS,
  config: () => 'none',
  ignores: ['--no-cache', '--nearest', ...NIX_FLAGS],
  refuses: { '--shell': 'trust holds for every dev shell' },
  examples: ['ems trust', 'ems trust --revoke'],
  run,
});

async function run({ options }: Context<typeof OPTIONS>): Promise<Exit> {
  const path = await searchProjectFile(async (found) => found);
  // A broken config must not keep the user from trusting a project.
  const settings = await loadSettings({ config: options.config }, 'skip').catch(() => settingsHere([], {}));
  const flake = options.revoke && settings.answer ? settings.nearest : projectOf(settings);
  if (path === undefined && flake === undefined) {
    throw configError(
      `there is no project in ${callerDir()} or above it`,
      'Run this in a project that has a flake.nix or an .emsrc. Your own flake and config need no trust.',
    );
  }
  checkIsMeant(path, flake, options);
  if (options.revoke) return takeBack(path, flake, options.dryRun);

  const would = options.dryRun ? 'would trust' : 'trusting';
  if (path !== undefined) {
    checkSupported(path);
    const file = await readConfigFile(path);
    if (!isScript(path)) await loadConfig(file);
    const isCovered = flake !== undefined && flakeBeside(path) === flake;
    if (!options.dryRun && !isCovered) addTrust(file);
    say(`${would} ${path}${isCovered ? ', also after' : ' until'} it changes`);
  }
  if (flake !== undefined) {
    if (!options.dryRun) saveAnswer(flake, 'project');
    const { value, origin } = settings.values.nearest;
    const hint = `Most commands still use your own flake here, because "nearest" is false in ${describeOrigin(origin)}.`;
    say(`${would} the flake in ${flake}, also after it changes`, value === false ? hint : undefined);
  }
  return 0;
}

function takeBack(path: string | undefined, flake: string | undefined, isDryRun = false): Exit {
  if (isDryRun) {
    say(`would forget your answers about ${[path, flake].filter(Boolean).join(' and ')}`);
    return 0;
  }
  const beside = path && flakeBeside(path);
  // The file would stay trusted through the flake beside it.
  const flakes = [...new Set([flake, beside])].filter((dir) => dir !== undefined).filter(forgetAnswer);
  const hadFile = path !== undefined && revoke(path);
  if (hadFile) say(`no longer trusting ${path}`);
  for (const dir of flakes) say(`forgot your answer about the flake in ${dir}`);
  if (!hadFile && flakes.length === 0) say(`${flake ?? path} was not trusted`);
  return 0;
}

/** The working directory chooses the file. An option must not seem to have chosen another. */
function checkIsMeant(path: string | undefined, here: string | undefined, { flake, config }: Context['options']): void {
  const dir = flake && enclosingFlake(parseFlake(flake, undefined, { kind: 'flag', name: '--flake' }).dir);
  const stray = [path, here].find((it) => dir && it && !isWithin(dir, it));
  if (stray) {
    const message = `ems trusts what it finds from this directory, but ${stray} does not lie in the flake ${dir}`;
    throw usageError(message, 'Run this in the directory of the project that you mean, without --flake.');
  }
  if (path !== undefined && config !== undefined && realPath(expandPath(config)) !== realPath(path)) {
    const message = `the project config of this directory is ${path}, not ${config}`;
    throw usageError(message, 'A file that you name with --config needs no trust.');
  }
}
