import { checkSupported, isScript, loadConfig, readConfigFile } from '../config/file.ts';
import { searchProjectFile } from '../config/search.ts';
import { trust as addTrust, revoke } from '../config/trust.ts';
import { configError, type Exit } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { callerDir } from '../system/paths.ts';
import { type Context, defineCommand } from './command.ts';

const OPTIONS = { revoke: { long: '--revoke', description: 'Stop trusting it' } } as const;

export const trust = defineCommand({
  name: 'trust',
  group: 'Setting up',
  description: 'Trust the project config of this directory',
  details: 'If the file changes or moves, ems asks again.',
  options: OPTIONS,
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
