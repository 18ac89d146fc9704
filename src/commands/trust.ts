import { checkSupported, isScript, loadConfig, readConfigFile } from '../config/file.ts';
import { findProjectFile } from '../config/find.ts';
import { revoke, trust } from '../config/trust.ts';
import { configError, type Exit } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { callerDir } from '../system/paths.ts';
import type { Context } from './context.ts';

export async function command({ options }: Context): Promise<Exit> {
  const path = findProjectFile();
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
  if (!options.dryRun) trust(file);
  say(`${options.dryRun ? 'would trust' : 'trusting'} ${path} until it changes`);
  return 0;
}
