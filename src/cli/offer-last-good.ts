import { hasLastGood, lastUsedTarget } from '../cache/which-shell.ts';
import { lastLoadedSources } from '../config/last-loaded.ts';
import { settingsHere } from '../config/load.ts';
import { DeclinedError, UntrustedError } from '../config/questions.ts';
import { select } from '../config/select.ts';
import { type Flags, type Settings, startsLastGoodUnasked } from '../config/settings.ts';
import { targetFor } from '../config/target.ts';
import { BrokenLayerError, layersOf } from '../launch/layers.ts';
import { EmsError, EXIT, NoShellError, NotAProgramError, USE_LAST_GOOD } from '../system/errors.ts';
import { print, say, warn } from '../system/output.ts';
import { canAsk, confirm } from '../system/prompt.ts';
import { wasInterrupted } from '../system/signals.ts';
import { commandTable, findCommand } from './command-table.ts';
import { migrateFor } from './load-settings.ts';
import type { Invocation } from './parse.ts';

/** Settings with which a command has a last good shell. */
interface LastGoodFallback {
  settings: Settings;
  /** That shell, in words for the user. */
  description: string;
  isUnasked: boolean;
}

/**
 * The editor that could fix a broken flake or config is in the dev shell. So after an `error`, this returns the
 * settings to start the last good shell with, if the user has asked for that or agrees to it. Otherwise it throws.
 * `loaded` is undefined if the error came from loading the settings.
 */
export async function offerLastGood(
  error: unknown,
  invocation: Invocation,
  loaded: Settings | undefined,
): Promise<Settings> {
  const { options, builtIn } = invocation;
  if (!(error instanceof EmsError) || error instanceof DeclinedError) throw error;
  if (error.exit === EXIT.usage || (await wasInterrupted())) throw error;
  const lacksNix = error.exit === EXIT.notFound && !(error instanceof NotAProgramError);
  const mayHelp = error instanceof NoShellError || error.exit === EXIT.config || lacksNix;
  const broken = error instanceof BrokenLayerError ? error.flakes : [];
  const fallback = mayHelp ? await findFallback(invocation, loaded, broken) : undefined;
  if (fallback && options.lastGood) {
    warn(error.message, 'Using your config as it was at the last launch.');
    return fallback.settings;
  }
  const recovery = options.dryRun ? undefined : builtIn?.recovery?.(invocation, fallback !== undefined);
  if (recovery !== undefined) print(recovery);
  if (!fallback || recovery !== undefined) throw error;

  const shell = fallback.description;
  if (fallback.isUnasked && !options.dryRun && !(error instanceof UntrustedError)) {
    warn(error.message, [error.hint, `Starting ${shell}, because "whenBroken" says so.`].filter(Boolean).join('\n'));
    return fallback.settings;
  }
  if (options.dryRun || !canAsk()) throw error.withHint(`To start ${shell}, ${USE_LAST_GOOD}.`);
  say(error.message, error.hint);
  if (confirm(`ems: Start ${shell}?`, true)) return fallback.settings;
  throw new EmsError(error.exit, 'nothing was started');
}

/** The present settings come first, unless --last-good has just failed with them. */
async function findFallback(
  invocation: Invocation,
  loaded: Settings | undefined,
  broken: readonly string[],
): Promise<LastGoodFallback | undefined> {
  const present = loaded && !invocation.options.lastGood ? await fallbackWith(loaded, invocation, broken) : undefined;
  const earlier = present ? undefined : await earlierSettings(invocation.options).catch(() => undefined);
  const found = earlier && (await fallbackWith(earlier, invocation, broken));
  if (!found) return present;
  return { ...found, description: `${found.description}, with your config as it was at the last launch` };
}

/** `broken` are the flakes that have failed, if the launcher has two shells. */
async function fallbackWith(
  settings: Settings,
  { word, options }: Invocation,
  broken: readonly string[],
): Promise<LastGoodFallback | undefined> {
  const command = findCommand(commandTable(settings.launchers), word);
  if (!command || select(settings, command.launcher).question) return undefined;
  const target = targetFor(settings, command.launcher);
  // A project file that was left out may name a flake. The user's own must not stand in for that unasked.
  const mayMeanAnother =
    settings.sources.some(({ config }) => !config) && target.isOwn && target.origin.kind !== 'flag';
  if (mayMeanAnother && !command.launcher && !options.lastGood) return undefined;
  await migrateFor(command, target, options);
  const layers = layersOf(target);
  const failed = layers.filter(({ dir }) => broken.includes(dir));
  const needed = failed.length > 0 ? failed : layers.filter(hasLastGood);
  if (needed.length === 0 || !needed.every(hasLastGood)) return undefined;
  const names = needed.map((it) => `"${lastUsedTarget(it).shell}"${layers.length > 1 ? ` of ${it.dir}` : ''}`);
  const description = `the last good shell ${names.join(' and ')}`;
  return { settings, description, isUnasked: startsLastGoodUnasked(settings, command.launcher) };
}

/** Returns the settings of the last launch. The project's file is left out if it conflicts with them. */
async function earlierSettings(flags: Flags): Promise<Settings | undefined> {
  const sources = await lastLoadedSources(flags.config);
  if (!sources) return undefined;
  try {
    return settingsHere(sources, flags);
  } catch {
    const withoutProject = sources.map((it) => (it.kind === 'user' ? it : { ...it, config: undefined }));
    return settingsHere(withoutProject, flags);
  }
}
