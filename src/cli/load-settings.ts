import type { Command, ConfigUse } from '../commands/command.ts';
import type { GlobalOptions } from '../commands/options.ts';
import { flakeBeside } from '../config/flake-dir.ts';
import { DEFAULT_LAUNCHERS, type Launcher } from '../config/launchers.ts';
import { loadSettings } from '../config/load.ts';
import { describeOrigin } from '../config/origin.ts';
import { askAboutFile, askAboutFlake, describeQuestion, explainUnasked } from '../config/questions.ts';
import { select } from '../config/select.ts';
import { resolveSettings, type Settings } from '../config/settings.ts';
import { type Target, valuesInEffect } from '../config/target.ts';
import { migrateState } from '../migrate/index.ts';
import { outsideMemo } from '../system/consulted.ts';
import { messageOf } from '../system/errors.ts';
import { verbose, warn } from '../system/output.ts';
import { canAsk } from '../system/prompt.ts';
import { commandTable, findCommand } from './command-table.ts';
import type { Invocation } from './parse.ts';
import { noteWritesInFlake } from './sudo.ts';

/** The settings for a command, once the user has answered the questions that it may ask. */
export async function settingsFor(invocation: Invocation): Promise<Settings> {
  const { builtIn, word, options } = invocation;
  const use = configUse(builtIn, options);
  if (use === 'none') return resolveSettings([], {}, () => undefined);
  const mayAsk = use === 'ask' || use === 'ask on a terminal';
  const isShown = use === 'show' || (mayAsk && options.dryRun);
  const settings =
    mayAsk && !isShown ? await loadAndAsk(invocation, use) : await loadSettings(options, isShown ? 'read' : 'skip');
  if (isShown) explainUnasked(settings, findCommand(commandTable(settings.launchers), word)?.launcher, mayAsk);
  verbose(() => describeValues(settings), 2);
  return settings;
}

/** Brings what ems has stored up to date, unless the command only looks. A dry run needs that for the last good shell. */
export async function migrateFor(
  command: Command,
  target: Target,
  options: GlobalOptions & { lastGood?: boolean },
): Promise<void> {
  const onlyLooks = ['none', 'show'].includes(configUse(command, options)) || (options.dryRun && !options.lastGood);
  if (onlyLooks || !target.isTrusted) return;
  await outsideMemo(async () => {
    for (const layer of target.project ? [target, target.project] : [target]) {
      noteWritesInFlake(layer.dir);
      await migrateState(layer);
    }
  });
}

/** Help and completion have to work whatever state the config is in. */
export async function launchersForHelp(options: GlobalOptions): Promise<readonly Launcher[]> {
  try {
    return (await loadSettings(options, 'skip')).launchers;
  } catch (error) {
    warn(`your own launchers are not listed: ${messageOf(error)}`);
    return DEFAULT_LAUNCHERS;
  }
}

/** Each answer is stored, so the settings are loaded again after it. */
async function loadAndAsk(invocation: Invocation, use: ConfigUse): Promise<Settings> {
  const settings = await loadSettings(invocation.options, 'skip');
  const command = findCommand(commandTable(settings.launchers), invocation.word);
  const selection = select(settings, command?.launcher);
  const file = settings.sources.find(({ trusted }) => !trusted);
  // A yes to the flake also covers the file beside it, which saves a question.
  const isFlakeFirst = file && selection.question && canAsk() && flakeBeside(file.path) === settings.nearest;
  if (file && !isFlakeFirst && (await askAboutFile(file.path, command?.launcher))) return loadAndAsk(invocation, use);
  if (!selection.question || !(command || isFlakeFirst)) return settings;
  if (selection.question === 'which flake' && use === 'ask on a terminal' && !canAsk()) {
    warn(`using your own flake, ${selection.flake.value}`, describeQuestion(settings));
    return settings;
  }
  askAboutFlake(settings, selection);
  return loadAndAsk(invocation, use);
}

function configUse(command: Command | undefined, options: GlobalOptions): ConfigUse {
  return command?.config?.(options) ?? 'ask';
}

function describeValues(settings: Settings): string {
  const lines = Object.entries(valuesInEffect(settings)).map(([key, { value, origin }]) => {
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    return `Setting ${key}: ${text} (from ${describeOrigin(origin)})`;
  });
  return lines.join('\n');
}
