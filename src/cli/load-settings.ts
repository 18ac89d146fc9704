import type { Command, SettingsLoader } from '../commands/command.ts';
import type { GlobalOptions } from '../commands/options.ts';
import { resolveSettings, type Settings } from '../config/settings.ts';
import { loadSources, type Untrusted } from '../config/sources.ts';
import { messageOf } from '../system/errors.ts';
import { verbose, warn } from '../system/output.ts';
import { commandTable } from './command-table.ts';

/** Loads the settings when a command first asks for them, and only once. */
export function settingsLoader(options: GlobalOptions): SettingsLoader {
  let loaded: Promise<Settings> | undefined;
  return (untrusted = options.dryRun ? 'read' : 'ask') => {
    loaded ??= load(options, untrusted);
    return loaded;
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

/** A look ahead, which asks nothing and runs no untrusted script. What is wrong with the config shows later. */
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
  // Launchers that collide are a broken config for every command.
  commandTable(settings.launchers);
  for (const { path, trusted, config } of settings.sources) {
    if (trusted || untrusted !== 'read') continue;
    if (config) warn(`${path} is untrusted: it is read here, but counts only after "ems trust"`);
    else warn(`${path} is untrusted and a script: it is read only after "ems trust"`);
  }
  for (const [key, { value, origin }] of Object.entries(settings.values)) {
    verbose(() => `Setting ${key}: ${typeof value === 'string' ? value : JSON.stringify(value)} (from ${origin})`, 2);
  }
  return settings;
}
