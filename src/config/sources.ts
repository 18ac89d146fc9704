import { variable } from '../system/environment.ts';
import { configError, EmsError, EXIT } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { debug } from '../system/output.ts';
import { expandPath, realPath } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import { confirm } from '../system/prompt.ts';
import { toText } from './decode.ts';
import { type ConfigFile, checkSupported, isScript, loadConfig, readConfigFile } from './file.ts';
import type { Config } from './schema.ts';
import { loadNamedFile, searchProjectFile, searchUserFile } from './search.ts';
import { trust, trustOf } from './trust.ts';

/** What to do about a project file that is not trusted: ask, read it if it is only data, or leave it out. */
export type Untrusted = 'ask' | 'read' | 'skip';

export interface ConfigSource {
  path: string;
  kind: 'user' | 'project';
  trusted: boolean;
  /** Undefined if the file was left out. */
  config: Config | undefined;
}

/** There was no terminal on which to ask for trust. Nothing is broken. */
export class UntrustedError extends EmsError {}

export const HOW_TO_TRUST = 'Read that file, and if you agree with it, run "ems trust".';

const PREVIEW = { lines: 20, bytes: 1200 };

// A config may be asked for twice, and a pipe can be read only once.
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
  const state = trustOf(file);
  const trusted = state === 'trusted' || (untrusted === 'ask' && askForTrust(file, state));
  const readable = trusted || (untrusted === 'read' && !isScript(path));
  return { path, kind: 'project', trusted, config: readable ? await loadConfig(file) : undefined };
}

function askForTrust(file: ConfigFile, state: 'changed' | 'new'): boolean {
  const problem = `the project config ${file.path} ${state === 'new' ? 'is not trusted' : 'has changed since you trusted it'}`;
  const answer = confirm(`ems: ${problem}. It can make ems run any program.\n${preview(file)}\nTrust it?`, false);
  if (answer === false) return false;
  checkSupported(file.path);
  if (answer === undefined) throw new UntrustedError(EXIT.config, problem, HOW_TO_TRUST);
  trust(file);
  return true;
}

/** Shows the whole file or none of it, because a part that is cut off could be the dangerous one. */
function preview({ path, content }: ConfigFile): string {
  const lines = toText(content).trimEnd().replaceAll('\t', '  ').split(/\r?\n/);
  const fits = lines.length <= PREVIEW.lines && content.length <= PREVIEW.bytes;
  if (fits) return lines.map((line) => `  | ${line}`).join('\n');
  return `  It is too long to show here. To read it first, press Ctrl-C and run: ${shellLine(['cat', '-v', path])}`;
}
