import { configError } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { trace } from '../system/output.ts';
import { expandPath, realPath } from '../system/paths.ts';
import { confirm } from '../system/prompt.ts';
import { type ConfigFile, checkSupported, isScript, loadConfig, readConfigFile } from './file.ts';
import { findProjectFile, findUserFile } from './find.ts';
import type { Config } from './schema.ts';
import { trust, trustOf } from './trust.ts';

/** What to do about a project file that is not trusted: ask, read it if it is only data, or leave it out. */
export type Untrusted = 'ask' | 'read' | 'skip';

export interface Source {
  path: string;
  kind: 'user' | 'project';
  trusted: boolean;
  /** Undefined if the file was left out. */
  config: Config | undefined;
}

/** The config files that bear on this run, weakest first. */
export async function loadSources(flag: string | undefined, untrusted: Untrusted): Promise<Source[]> {
  const named = namedFile(flag);
  const user = named ?? findUserFile();
  const project = named ? undefined : findProjectFile();
  const sources: Source[] = [];
  if (user)
    sources.push({ path: user, kind: 'user', trusted: true, config: await loadConfig(await readConfigFile(user)) });
  // The user's file may be a link into the repository that they stand in.
  if (project && !(user && realPath(project) === realPath(user))) sources.push(await loadProject(project, untrusted));
  for (const { path, config } of sources) trace('config', `${path}: ${config ? JSON.stringify(config) : 'left out'}`);
  return sources;
}

function namedFile(flag: string | undefined): string | undefined {
  const text = flag ?? process.env.EMS_CONFIG;
  if (!text) return undefined;
  const path = expandPath(text);
  if (statOf(path)) return path;
  const origin = flag === undefined ? 'EMS_CONFIG' : '--config';
  throw configError(`the config ${path} (from ${origin}) does not exist`, `Create it, or correct ${origin}.`);
}

async function loadProject(path: string, untrusted: Untrusted): Promise<Source> {
  const file = await readConfigFile(path);
  const state = trustOf(file);
  const trusted = state === 'trusted' || (untrusted === 'ask' && askForTrust(file, state));
  const readable = trusted || (untrusted === 'read' && !isScript(path));
  return { path, kind: 'project', trusted, config: readable ? await loadConfig(file) : undefined };
}

function askForTrust(file: ConfigFile, state: 'changed' | 'new'): boolean {
  const problem = `the project config ${file.path} ${state === 'new' ? 'is not trusted' : 'has changed since you trusted it'}`;
  const answer = confirm(`ems: ${problem}.\nIt can make ems run any program. Trust it?`, false);
  if (answer === false) return false;
  checkSupported(file.path);
  if (answer === undefined) throw configError(problem, 'Look at it with "ems config", then run "ems trust".');
  trust(file);
  return true;
}
