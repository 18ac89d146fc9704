import type { Settings } from '../config/settings.ts';
import type { Target } from '../nix/command.ts';
import type { UpdateRequest } from '../nix/update.ts';

/** What an update works on. */
export interface Update {
  settings: Settings;
  target: Target;
  /** The target, once for each shell that the settings use. */
  shells: readonly Target[];
  /** The same for each shell that has a record. */
  recorded: readonly Target[];
  request: UpdateRequest;
  /** The checks that have passed so far, each in the shell with that script. */
  passed: { scriptHash: string; check: readonly string[] }[];
}
