import { workingDir } from '../system/paths.ts';
import { findFlake } from './flake-dir.ts';
import { type Flags, resolveSettings, type Settings } from './settings.ts';
import { type ConfigSource, loadSources, type Untrusted } from './sources.ts';
import { answerFor } from './trust.ts';

/** Loads the settings for the working directory. It asks no question. */
export async function loadSettings(flags: Flags, untrusted: Untrusted): Promise<Settings> {
  return settingsHere(await loadSources(flags.config, untrusted), flags);
}

/** The same from config files that are loaded already. */
export function settingsHere(sources: readonly ConfigSource[], flags: Flags): Settings {
  const nearest = findFlake(workingDir());
  return {
    ...resolveSettings(sources, flags),
    nearest,
    answer: nearest === undefined ? undefined : answerFor(nearest),
  };
}
