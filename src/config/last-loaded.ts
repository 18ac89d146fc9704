import * as v from 'valibot';
import { messageOf } from '../system/errors.ts';
import { readJsonAs } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { debug } from '../system/output.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { remove, writeJson } from '../system/write.ts';
import { isBuiltInName, type Launcher } from './launchers.ts';
import { isDefault, isFromFlag } from './origin.ts';
import { select } from './select.ts';
import type { Setting, Settings } from './settings.ts';
import { type ConfigSource, loadProjectSource, namedPath } from './sources.ts';
import { validate } from './validate.ts';

const VERSION = 1;
const ENTRY = v.object({ version: v.literal(VERSION), path: v.string(), config: v.record(v.string(), v.unknown()) });

/** Keeps a copy of the user's config that has just led to a launch, for a day on which it no longer does. */
export function rememberConfig(settings: Settings, launcher: Launcher | undefined): void {
  const user = settings.sources.find(({ kind }) => kind === 'user');
  const path = entryPath(settings.flags.config);
  const previous = readJsonAs(ENTRY, path);
  const saved = previous?.config ?? {};
  const { flake, shells } = select(settings, launcher);
  const used = { flake, shell: shells[0] };
  // A launch in another flake shows nothing about the `flake` and `shell` of the user's own.
  const isUsers = (it: Setting<string>): boolean =>
    flake.value === settings.flakeOfUserKeys && (isDefault(it) || it.origin.kind === 'user');
  const commands = Object.entries(user?.config?.commands ?? {}).map(([name, entry]) => {
    const before = isObject(saved.commands) ? saved.commands[name] : undefined;
    // Of a new launcher, nothing better is known.
    if (before === undefined && !isBuiltInName(name)) return [name, entry];
    const isOwn = (it: Setting<string>): boolean =>
      name === launcher?.name && launcher.origin.kind === 'user' && !isFromFlag(it) && it.origin.kind !== 'nearest';
    return [name, withLastWorkingFlakeAndShell(isObject(entry) ? entry : { run: entry }, before, used, isOwn)];
  });
  const config = {
    ...withLastWorkingFlakeAndShell(user?.config ?? {}, saved, used, isUsers),
    commands: Object.fromEntries(commands),
    // A last good shell starts without Nix, whose arguments can hold access tokens.
    nixArgs: undefined,
  };
  const entry = user && { version: VERSION, path: user.path, config };
  try {
    if (JSON.stringify(previous) === JSON.stringify(entry)) return;
    if (entry) writeJson(path, entry);
    else remove(path);
  } catch (error) {
    debug('config', `cannot keep a copy of the config: ${messageOf(error)}`);
  }
}

/** Keeps the `saved` flake and shell unless this launch has used the entry's own. Either may be a typo until then. */
function withLastWorkingFlakeAndShell(
  entry: Record<string, unknown>,
  saved: unknown,
  used: Record<'flake' | 'shell', Setting<string>>,
  isFromEntry: (setting: Setting<string>) => boolean,
): object {
  const before = isObject(saved) ? saved : {};
  const hasShell = isFromEntry(used.shell);
  const hasFlake = isFromEntry(used.flake) && (hasShell || !`${entry.flake}`.includes('#'));
  return { ...entry, flake: (hasFlake ? entry : before).flake, shell: (hasShell ? entry : before).shell };
}

/**
 * The user's config as it was at the last launch, and the project's if that is trusted and loads now. Undefined for a
 * named config that has never led to a launch.
 */
export async function lastLoadedSources(flag: string | undefined): Promise<ConfigSource[] | undefined> {
  const entry = readJsonAs(ENTRY, entryPath(flag));
  const user: ConfigSource[] = entry
    ? [{ path: entry.path, kind: 'user', trusted: true, config: validate(entry.config, entry.path) }]
    : [];
  if (namedPath(flag) !== undefined) return user.length > 0 ? user : undefined;
  const project = await loadProjectSource(user[0], 'skip').catch(() => undefined);
  return project ? [...user, project] : user;
}

function entryPath(flag: string | undefined): string {
  return xdgDir('STATE', 'ems', 'configs', `${keyOf(namedPath(flag) ?? xdgDir('CONFIG', 'user'))}.json`);
}
