import { hasLastGood } from '../cache/default-shell.ts';
import type { GlobalOptions } from '../commands/options.ts';
import { lastLoadedSources } from '../config/last-loaded.ts';
import { resolveSettings, type Settings } from '../config/settings.ts';
import { targetFor } from '../config/target.ts';
import { migrateState } from '../migrate/index.ts';
import { EmsError, EXIT, USE_LAST_GOOD } from '../system/errors.ts';
import { say, warn } from '../system/output.ts';
import { canAsk, confirm } from '../system/prompt.ts';
import { commandTable, findCommand } from './command-table.ts';
import type { Line } from './split.ts';

/**
 * The editor that would mend a broken config lives in the shell. Returns the settings to start the last good shell
 * with, if the user asks for that or agrees to it; otherwise it throws the config's `error`.
 */
export async function rescueSettings(error: unknown, { word, flags }: Line, options: GlobalOptions): Promise<Settings> {
  if (!(error instanceof EmsError) || error.exit !== EXIT.config) throw error;
  const settings = await settingsWithLastGood(word, options).catch(() => undefined);
  if (!settings) throw error;
  if (flags.some(({ spec }) => spec.long === '--last-good')) {
    warn(error.message, 'Going on with your own settings as they last loaded.');
    return settings;
  }
  if (options.dryRun || !canAsk()) {
    throw error.withHint(`To start with the settings that last loaded, ${USE_LAST_GOOD}.`);
  }
  say(error.message, error.hint);
  if (confirm('ems: Start the last good shell, with the settings that last loaded?', true)) return settings;
  throw new EmsError(error.exit, 'nothing was started');
}

/** Undefined unless the command would then start. */
async function settingsWithLastGood(word: string | undefined, options: GlobalOptions): Promise<Settings | undefined> {
  const sources = await lastLoadedSources(options.config);
  if (!sources) return undefined;
  const withoutProject = sources.filter(({ kind }) => kind === 'user');
  const settings = tryResolving(() => resolveSettings(sources, options)) ?? resolveSettings(withoutProject, options);
  const command = findCommand(commandTable(settings.launchers), word);
  if (!command || !('lastGood' in command.options)) return undefined;
  const target = targetFor(settings, command.launcher);
  if (!options.dryRun) await migrateState(target);
  return hasLastGood(target) ? settings : undefined;
}

function tryResolving(resolve: () => Settings): Settings | undefined {
  try {
    const settings = resolve();
    commandTable(settings.launchers);
    return settings;
  } catch {
    return undefined;
  }
}
