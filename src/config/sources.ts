import { variable } from '../system/environment.ts';
import { configError } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { debug } from '../system/output.ts';
import { expandPath, realPath } from '../system/paths.ts';
import { isScript, loadConfig, readConfigFile } from './file.ts';
import { flakeBeside } from './flake-dir.ts';
import type { Config } from './schema.ts';
import { loadNamedFile, searchProjectFile, searchUserFile } from './search.ts';
import { answerFor, trustOf } from './trust.ts';

/** What to do about a project file that is not trusted: read it if it is only data, or leave it out. */
export type Untrusted = 'read' | 'skip';

export interface ConfigSource {
  path: string;
  kind: 'user' | 'project';
  trusted: boolean;
  /** Undefined if the file was left out. */
  config: Config | undefined;
}

// The settings are loaded again after a question, and a pipe can be read only once.
const userFiles = new Map<string, Promise<ConfigSource>>();

/** Loads the config files of this run. A later one overrides an earlier one. */
export async function loadSources(flag: string | undefined, untrusted: Untrusted): Promise<ConfigSource[]> {
  const named = namedPath(flag);
  if (named !== undefined && !statOf(named)) {
    const origin = flag === undefined ? 'EMS_CONFIG' : '--config';
    throw configError(`the config ${named} (from ${origin}) does not exist`, `Create it, or correct ${origin}.`);
  }
  const user = named === undefined ? await searchUserFile(loadUser) : await loadNamedFile(named, loadUser);
  const project = named === undefined ? await loadProjectSource(user, untrusted) : undefined;
  const sources = [user, project].filter((source) => source !== undefined);
  for (const { path, config } of sources) debug('config', `${path}: ${config ? JSON.stringify(config) : 'left out'}`);
  return sources;
}

/** The file that --config or EMS_CONFIG names. */
export function namedPath(flag: string | undefined): string | undefined {
  const text = flag ?? variable('EMS_CONFIG');
  return text ? expandPath(text) : undefined;
}

export function loadProjectSource(
  user: ConfigSource | undefined,
  untrusted: Untrusted,
): Promise<ConfigSource | undefined> {
  // The user's file may be a link into the repository that they stand in.
  return searchProjectFile(async (path) =>
    user && realPath(path) === realPath(user.path) ? undefined : loadProject(path, untrusted),
  );
}

function loadUser(path: string): Promise<ConfigSource> {
  const load = async (): Promise<ConfigSource> => ({
    path,
    kind: 'user',
    trusted: true,
    config: await loadConfig(await readConfigFile(path)),
  });
  const loading = userFiles.get(path) ?? load();
  userFiles.set(path, loading);
  return loading;
}

async function loadProject(path: string, untrusted: Untrusted): Promise<ConfigSource> {
  const file = await readConfigFile(path);
  const flake = flakeBeside(path);
  // A trusted flake can run any code already, so the file beside it needs no approval of its own.
  const trusted = (flake !== undefined && answerFor(flake) === 'project') || trustOf(file) === 'trusted';
  const readable = trusted || (untrusted === 'read' && !isScript(path));
  return { path, kind: 'project', trusted, config: readable ? await loadConfig(file) : undefined };
}
