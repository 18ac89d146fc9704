import type { Command, SettingsLoader } from '../commands/command.ts';
import type { GlobalOptions } from '../commands/options.ts';
import { isTrusted, resolveSettings, type Settings } from '../config/settings.ts';
import { loadSources, type Untrusted } from '../config/sources.ts';
import { targetFor } from '../config/target.ts';
import { migrateState } from '../migrate/index.ts';
import { messageOf } from '../system/errors.ts';
import { verbose, warn } from '../system/output.ts';
import { commandTable } from './command-table.ts';
import type { Invocation } from './parse.ts';

/** Loads the settings when a command first asks for them, and only once. */
export function settingsLoader(options: GlobalOptions): SettingsLoader {
  let loaded: Promise<Settings> | undefined;
  return (untrusted = options.dryRun ? 'read' : 'ask') => {
    loaded ??= load(options, untrusted);
    return loaded;
  };
}

/**
 * The loader that a command gets. It also brings what ems has stored up to date, except for a command that only looks.
 * A dry run does so only to find the last good shell.
 */
export function withMigration(load: SettingsLoader, { command, options }: Invocation): SettingsLoader {
  let migrated: Promise<void> | undefined;
  return async (untrusted) => {
    const settings = await load(untrusted);
    const mayWrite = !options.dryRun || (options.lastGood && isTrusted(settings));
    if (untrusted === undefined && mayWrite) migrated ??= migrateState(targetFor(settings, command?.launcher));
    await migrated;
    return settings;
  };
}

/** The commands to offer in help, which has to work whatever state the config is in. */
export async function availableCommands(settings: SettingsLoader): Promise<Command[]> {
  try {
    return commandTable((await settings('skip')).launchers);
  } catch (error) {
    warn(`your own launchers are not listed: ${messageOf(error)}`);
    return commandTable();
  }
}

/** Looks at the config without asking for trust or running an untrusted script. Errors are reported later. */
export async function isLauncher(word: string, options: GlobalOptions): Promise<boolean> {
  try {
    const { launchers } = resolveSettings(await loadSources(options.config, 'read'), options);
    return launchers.some(({ name, aliases }) => name === word || aliases.includes(word));
  } catch {
    return false;
  }
}

async function load(options: GlobalOptions, untrusted: Untrusted): Promise<Settings> {
  const settings = resolveSettings(await loadSources(options.config, untrusted), options);
  // This throws if two launchers share a name, which is an error for every command.
  commandTable(settings.launchers);
  for (const { path, trusted, config } of settings.sources) {
    if (trusted || untrusted !== 'read') continue;
    if (config) warn(`${path} is untrusted; ems shows its effect here, but uses it only after "ems trust"`);
    else warn(`${path} is an untrusted script; ems runs it only after "ems trust"`);
  }
  for (const [key, { value, origin }] of Object.entries(settings.values)) {
    verbose(() => `Setting ${key}: ${typeof value === 'string' ? value : JSON.stringify(value)} (from ${origin})`, 2);
  }
  return settings;
}
