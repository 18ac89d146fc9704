import { type Command, hasEffect, type SettingsLoader } from '../commands/command.ts';
import { GLOBAL_OPTIONS, type GlobalOptions } from '../commands/options.ts';
import { settleTrust, withNearest } from '../config/nearest.ts';
import { describeOrigin } from '../config/origin.ts';
import { sayOnce } from '../config/other-flake.ts';
import { select, wantsNearest } from '../config/select.ts';
import { isTrusted, resolveSettings, type Settings } from '../config/settings.ts';
import { loadSources, type Untrusted } from '../config/sources.ts';
import { type Target, targetFor, valuesInEffect } from '../config/target.ts';
import { migrateState } from '../migrate/index.ts';
import { outsideMemo } from '../system/consulted.ts';
import { messageOf } from '../system/errors.ts';
import { say, verbose, warn } from '../system/output.ts';
import { commandTable, findCommand } from './command-table.ts';
import type { Invocation } from './parse.ts';
import { noteWritesInFlake } from './sudo.ts';

/** Loads the settings when a command first asks for them, and only once. `word` is its name or alias. */
export function settingsLoader(options: GlobalOptions, word?: string): SettingsLoader {
  let loaded: Promise<Settings> | undefined;
  return (untrusted = options.dryRun ? 'read' : 'ask') => {
    loaded ??= load(options, untrusted, word);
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
    const migrate = (target: Target): Promise<void> =>
      outsideMemo(() => {
        noteWritesInFlake(target.dir);
        return migrateState(target);
      });
    if (untrusted === undefined && mayWrite) migrated ??= migrate(targetFor(settings, command?.launcher));
    await migrated;
    return settings;
  };
}

/** The same loader, which also says so if the command goes to another flake than the one that the user is in. */
export function withNotice(load: SettingsLoader, { command, options }: Invocation): SettingsLoader {
  let isDue = command !== undefined && !command.omitsNotice && hasEffect(GLOBAL_OPTIONS.nearest, command);
  return async (untrusted) => {
    const settings = await load(untrusted);
    // A command that only looks at the settings shows the flake itself.
    const notice = isDue && untrusted === undefined && select(settings, command?.launcher).notice;
    isDue = false;
    if (!notice || !command) return settings;
    if (command.launcher || !('lastGood' in command.options)) say(notice);
    else if (!options.dryRun && settings.here) sayOnce(notice, settings.here);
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

async function load(options: GlobalOptions, untrusted: Untrusted, word: string | undefined): Promise<Settings> {
  const found = withNearest(resolveSettings(await loadSources(options.config, untrusted), options));
  // This throws if two launchers share a name, which is an error for every command.
  const command = findCommand(commandTable(found.launchers), word);
  const usesNearest = command && hasEffect(GLOBAL_OPTIONS.nearest, command) && wantsNearest(found, command.launcher);
  const settings = usesNearest ? settleTrust(found, untrusted) : found;
  for (const { path, trusted, config } of settings.sources) {
    if (trusted || untrusted !== 'read') continue;
    if (config) warn(`${path} is untrusted; ems shows its effect here, but uses it only after "ems trust"`);
    else warn(`${path} is an untrusted script; ems runs it only after "ems trust"`);
  }
  for (const [key, { value, origin }] of Object.entries(valuesInEffect(settings))) {
    verbose(
      () =>
        `Setting ${key}: ${typeof value === 'string' ? value : JSON.stringify(value)} (from ${describeOrigin(origin)})`,
      2,
    );
  }
  return settings;
}
