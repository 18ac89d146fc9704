import { hasLastGood, settledTarget } from '../cache/which-shell.ts';
import type { SettingsLoader } from '../commands/command.ts';
import type { GlobalOptions } from '../commands/options.ts';
import { lastLoadedSources } from '../config/last-loaded.ts';
import { withNearest } from '../config/nearest.ts';
import { select } from '../config/select.ts';
import { resolveSettings, type Settings, startsLastGoodUnasked } from '../config/settings.ts';
import { type ConfigSource, loadSources, UntrustedError } from '../config/sources.ts';
import { EmsError, EXIT, NoShellError, NotAProgramError, USE_LAST_GOOD } from '../system/errors.ts';
import { print, say, warn } from '../system/output.ts';
import { canAsk, confirm } from '../system/prompt.ts';
import { wasInterrupted } from '../system/signals.ts';
import { commandTable, findCommand } from './command-table.ts';
import { withMigration } from './load-settings.ts';
import type { Invocation } from './parse.ts';

/** Settings with which a command has a last good shell. */
interface WayOut {
  settings: Settings;
  /** Whether they come from the copy of the config that last led to a launch. */
  isEarlier: boolean;
  flake: string;
  shell: string;
  isUnasked: boolean;
}

/**
 * The editor that could fix a broken flake or config is in the dev shell. So after an `error`, this returns the
 * settings to start the last good shell with, if the user has asked for that or agrees to it. Otherwise it throws.
 */
export async function offerLastGood(error: unknown, invocation: Invocation, load: SettingsLoader): Promise<Settings> {
  const { options, command } = invocation;
  if (!(error instanceof EmsError) || error.exit === EXIT.usage || (await wasInterrupted())) throw error;
  const lacksNix = error.exit === EXIT.notFound && !(error instanceof NotAProgramError);
  const mayHelp = error instanceof NoShellError || error.exit === EXIT.config || lacksNix;
  const found = mayHelp ? await findWayOut(invocation, load) : undefined;
  if (found && options.lastGood) {
    warn(error.message, 'Using your config as it was at the last launch.');
    return found.settings;
  }
  const project = found && (await projectFlakeMeant(invocation));
  const wayOut = project === undefined || project === found?.flake ? found : undefined;
  const recovery = options.dryRun ? undefined : command?.recovery?.(invocation, wayOut !== undefined);
  if (recovery !== undefined) print(recovery);
  if (!wayOut || recovery !== undefined) throw error;

  const shell = `the last good shell "${wayOut.shell}"${wayOut.isEarlier ? ', with your config as it was at the last launch' : ''}`;
  if (wayOut.isUnasked && !options.dryRun && !(error instanceof UntrustedError)) {
    warn(error.message, [error.hint, `Starting ${shell}, because "whenBroken" says so.`].filter(Boolean).join('\n'));
    return wayOut.settings;
  }
  if (options.dryRun || !canAsk()) throw error.withHint(`To start ${shell}, ${USE_LAST_GOOD}.`);
  say(error.message, error.hint);
  if (confirm(`ems: Start ${shell}?`, true)) return wayOut.settings;
  throw new EmsError(error.exit, 'nothing was started');
}

/** The flake of the project, if that is what the command was for, trusted or not. No other flake's shell stands in for it. */
async function projectFlakeMeant({ word, options }: Invocation): Promise<string | undefined> {
  try {
    const given = withNearest(resolveSettings(await loadSources(options.config, 'read'), options));
    const settings = { ...given, nearest: given.nearest && { ...given.nearest, isLeftOut: false } };
    const { flake, isFound } = select(settings, findCommand(commandTable(settings.launchers), word)?.launcher);
    const { kind } = flake.origin.kind === 'launcher' ? flake.origin.file : flake.origin;
    return isFound || kind === 'project' ? flake.value : undefined;
  } catch {
    // A broken config does not tell.
    return undefined;
  }
}

/** The present settings come first, unless --last-good has just failed with them. */
async function findWayOut(invocation: Invocation, load: SettingsLoader): Promise<WayOut | undefined> {
  const { word, options } = invocation;
  const attempts = [
    ...(options.lastGood ? [] : [{ isEarlier: false, get: load }]),
    { isEarlier: true, get: () => earlierSettings(options) },
  ];
  for (const { isEarlier, get } of attempts) {
    const settings = await get().catch(() => undefined);
    const command = settings && findCommand(commandTable(settings.launchers), word);
    if (!settings || !command || !('lastGood' in command.options)) continue;
    const migrated = withMigration(async () => settings, { ...invocation, command });
    const target = settledTarget(await migrated(), command.launcher);
    const isUnasked = startsLastGoodUnasked(settings, command.launcher);
    if (hasLastGood(target)) return { settings, isEarlier, flake: target.dir, shell: target.shell, isUnasked };
  }
  return undefined;
}

/** Returns the settings of the last launch. The project's file is left out if it conflicts with them. */
async function earlierSettings(options: GlobalOptions): Promise<Settings | undefined> {
  const sources = await lastLoadedSources(options.config);
  if (!sources) return undefined;
  const resolve = (some: readonly ConfigSource[]): Settings => {
    const settings = withNearest(resolveSettings(some, options));
    commandTable(settings.launchers);
    return settings;
  };
  try {
    return resolve(sources);
  } catch {
    return resolve(sources.filter(({ kind }) => kind === 'user'));
  }
}
