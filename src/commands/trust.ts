import { checkSupported, isScript, loadConfig, readConfigFile } from '../config/file.ts';
import { enclosingFlake, findFlake, parseFlake } from '../config/flake-dir.ts';
import { withNearest } from '../config/nearest.ts';
import { searchProjectFile } from '../config/search.ts';
import { resolveSettings } from '../config/settings.ts';
import { loadSources } from '../config/sources.ts';
import { trust as addTrust, flakeToTrust, revoke, trustOf } from '../config/trust.ts';
import { configError, type Exit, usageError } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { callerDir, expandPath, isWithin, realPath, workingDir } from '../system/paths.ts';
import { type Context, defineCommand } from './command.ts';

const OPTIONS = { revoke: { long: '--revoke', description: 'Stop trusting it' } } as const;

export const trust = defineCommand({
  name: 'trust',
  group: 'Setting up',
  description: 'Trust the project config of this directory, and its flake',
  details:
    'Trust covers all worktrees of the repository. If the file gets a new content or moves, ems asks again. The flake ' +
    'needs trust only if your config has "nearest".',
  options: OPTIONS,
  ignores: ['--no-cache', '--nearest'],
  refuses: { '--shell': 'trust holds for every dev shell' },
  examples: ['ems trust', 'ems trust --revoke'],
  run,
});

async function run({ options }: Context<typeof OPTIONS>): Promise<Exit> {
  const path = await searchProjectFile(async (found) => found);
  const flake = await flakeHere(options);
  if (path === undefined && flake === undefined) {
    throw configError(
      `there is no project config in ${callerDir()} or above it`,
      'Run this in a project that has an .emsrc. Your own config needs no trust, nor does a flake unless you set "nearest".',
    );
  }
  checkIsMeant(path, flake, options);
  const isReal = !options.dryRun;
  const would = isReal ? 'trusting' : 'would trust';
  if (options.revoke) {
    if (path !== undefined) takeBack(path, path, isReal);
    if (flake !== undefined) takeBack(flakeToTrust(flake).path, `the flake in ${flake}`, isReal);
    return 0;
  }
  if (path !== undefined) {
    checkSupported(path);
    const file = await readConfigFile(path);
    if (!isScript(path)) await loadConfig(file);
    if (isReal) addTrust(file);
    say(`${would} ${path} until it changes`);
  }
  if (flake !== undefined) {
    if (isReal) addTrust(flakeToTrust(flake));
    say(`${would} the flake in ${flake}, also after it changes`);
  }
  return 0;
}

/** The flake here, if the config would use it. Trust can be taken back from it also once the config would not. */
async function flakeHere({
  revoke: isRevoking,
  config,
}: Context<typeof OPTIONS>['options']): Promise<string | undefined> {
  const dir = findFlake(workingDir());
  if (dir === undefined || (isRevoking && trustOf(flakeToTrust(dir)) !== 'new')) return dir;
  try {
    const settings = resolveSettings(await loadSources(config, 'read'), {});
    return dir === settings.values.flake.value ? undefined : withNearest(settings).nearest?.value;
  } catch {
    // A broken config must not keep the user from trusting a file.
    return undefined;
  }
}

function takeBack(path: string, name: string, isReal: boolean): void {
  if (!isReal) say(`would stop trusting ${name}`);
  else say(revoke(path) ? `no longer trusting ${name}` : `${name} was not trusted`);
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
