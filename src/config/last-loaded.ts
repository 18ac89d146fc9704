import { unobserved } from '../system/consulted.ts';
import { messageOf } from '../system/errors.ts';
import { readJson } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { trace } from '../system/output.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { remove, writeJson } from '../system/write.ts';
import { type ConfigSource, loadProjectSource, namedPath } from './sources.ts';
import { validate } from './validate.ts';

const VERSION = 1;

/** Keeps the user's config for a day on which it does not load. */
export function rememberConfig(flag: string | undefined, sources: readonly ConfigSource[]): void {
  const user = sources.find(({ kind }) => kind === 'user');
  // A last good shell starts without Nix, whose arguments can hold access tokens.
  const entry = user && { version: VERSION, path: user.path, config: { ...user.config, nixArgs: undefined } };
  unobserved(() => {
    try {
      if (JSON.stringify(readJson(entryPath(flag))) === JSON.stringify(entry)) return;
      if (entry) writeJson(entryPath(flag), entry);
      else remove(entryPath(flag));
    } catch (error) {
      trace('config', `cannot keep a copy of the config: ${messageOf(error)}`);
    }
  });
}

/**
 * The user's config as it last loaded, and the project's if that is trusted and loads now. Undefined for a named
 * config that has never loaded.
 */
export async function lastLoadedSources(flag: string | undefined): Promise<ConfigSource[] | undefined> {
  const entry = readJson(entryPath(flag));
  const user: ConfigSource[] =
    isObject(entry) && entry.version === VERSION && typeof entry.path === 'string'
      ? [{ path: entry.path, kind: 'user', trusted: true, config: validate(entry.config, entry.path) }]
      : [];
  if (namedPath(flag) !== undefined) return user.length > 0 ? user : undefined;
  const project = await loadProjectSource(user[0], 'skip').catch(() => undefined);
  return project ? [...user, project] : user;
}

function entryPath(flag: string | undefined): string {
  return xdgDir('STATE', 'ems', 'configs', `${keyOf(namedPath(flag) ?? xdgDir('CONFIG', 'user'))}.json`);
}
