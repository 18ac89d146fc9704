import { checkSupported, isScript, loadConfig, readConfigFile } from '../config/file.ts';
import { enclosingFlake, parseFlake } from '../config/flake-dir.ts';
import { searchProjectFile } from '../config/search.ts';
import { trust as addTrust, revoke } from '../config/trust.ts';
import { configError, type Exit, usageError } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { callerDir, expandPath, isWithin, realPath } from '../system/paths.ts';
import { type Context, defineCommand } from './command.ts';

const OPTIONS = { revoke: { long: '--revoke', description: 'Stop trusting it' } } as const;

export const trust = defineCommand({
  name: 'trust',
  group: 'Setting up',
  description: 'Trust the project config of this directory',
  details: 'If the file changes or moves, ems asks again.',
  options: OPTIONS,
  ignores: ['--no-cache'],
  refuses: { '--shell': 'trust holds for every dev shell' },
  examples: ['ems trust', 'ems trust --revoke'],
  run,
});

async function run({ options }: Context<typeof OPTIONS>): Promise<Exit> {
  const path = await searchProjectFile(async (found) => found);
  if (path === undefined) {
    throw configError(
      `there is no project config in ${callerDir()} or above it`,
      'Run this in a project that has an .emsrc. Your own config needs no trust.',
    );
  }
  checkIsMeant(path, options);
  if (options.revoke) {
    if (options.dryRun) say(`would stop trusting ${path}`);
    else say(revoke(path) ? `no longer trusting ${path}` : `${path} was not trusted`);
    return 0;
  }
  checkSupported(path);
  const file = await readConfigFile(path);
  if (!isScript(path)) await loadConfig(file);
  if (!options.dryRun) addTrust(file);
  say(`${options.dryRun ? 'would trust' : 'trusting'} ${path} until it changes`);
  return 0;
}

/** The working directory chooses the file. An option must not seem to have chosen another. */
function checkIsMeant(path: string, { flake, config }: Context['options']): void {
  const dir = flake === undefined ? undefined : enclosingFlake(parseFlake(flake, undefined, '--flake').dir);
  if (dir !== undefined && !isWithin(dir, path)) {
    const message = `the project config of this directory, ${path}, does not lie in the flake ${dir}`;
    throw usageError(message, 'Run this in the directory of the project that you mean, without --flake.');
  }
  if (config !== undefined && realPath(expandPath(config)) !== realPath(path)) {
    const message = `the project config of this directory is ${path}, not ${config}`;
    throw usageError(message, 'A file that you name with --config needs no trust.');
  }
}
