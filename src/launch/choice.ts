import type { Start } from '../cache/activation.ts';
import type { ScriptRecord } from '../cache/record.ts';
import type { Launcher } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import type { Target } from '../config/target.ts';

/** One of the two shells of a launcher that runs in the user's own with the project's over it. */
export type Layer = 'own' | 'project';

/** A request to start a program in a dev shell. */
export interface Launch {
  settings: Settings;
  target: Target;
  launcher?: Launcher;
  layer?: Layer;
  start: Start;
  /** Whether ems goes on to the last good shell by itself if this one is broken. */
  fallsBack: boolean;
  options: { dryRun?: boolean; refresh?: boolean; lastGood?: boolean };
}

/** How a program gets its shell. `target` is the default shell if ems has fallen back to that. */
export type Choice = CachedChoice | PlainChoice;

/** `hasRecord` is set if a record says that only plain `nix develop` can start the shell. */
export type PlainChoice = { kind: 'plain'; target: Target; notice?: string; hasRecord?: boolean };

export type CachedChoice = { kind: 'record' | 'last-good'; target: Target; record: ScriptRecord };

export function plainChoice(target: Target, reason: string): PlainChoice {
  return { kind: 'plain', target, notice: `using plain "nix develop" for the dev shell "${target.shell}": ${reason}` };
}
