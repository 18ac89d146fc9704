import type { Context, Options } from '../commands/context.ts';
import { resolveSettings, type Settings } from '../config/settings.ts';
import { loadSources, type Untrusted } from '../config/sources.ts';
import { messageOf } from '../system/errors.ts';
import { verbose, warn } from '../system/output.ts';
import type { CommandSpec } from './fixed-commands.ts';
import { commandTable } from './table.ts';

/** Loads the settings when a command first asks for them, and only once. */
export function settingsLoader(options: Options): Context['settings'] {
  let loaded: Promise<Settings> | undefined;
  return (untrusted = options.dryRun ? 'read' : 'ask') => {
    loaded ??= load(options, untrusted);
    return loaded;
  };
}

/** The commands to offer in help, which has to work whatever state the config is in. */
export async function availableCommands(settings: Context['settings']): Promise<CommandSpec[]> {
  try {
    return commandTable((await settings('skip')).launchers);
  } catch (error) {
    warn(`your own launchers are not listed: ${messageOf(error)}`);
    return commandTable();
  }
}

async function load(options: Options, untrusted: Untrusted): Promise<Settings> {
  const settings = resolveSettings(await loadSources(options.config, untrusted), options);
  // Launchers that collide are a broken config for every command.
  commandTable(settings.launchers);
  for (const { path, trusted, config } of settings.sources) {
    if (trusted || untrusted !== 'read') continue;
    warn(
      `${path} is untrusted${config ? ': it is read here, but counts' : ' and a script: it is read'} only after "ems trust"`,
    );
  }
  for (const [key, { value, origin }] of Object.entries(settings.values)) {
    verbose(() => `Setting ${key}: ${typeof value === 'string' ? value : JSON.stringify(value)} (from ${origin})`, 2);
  }
  return settings;
}
