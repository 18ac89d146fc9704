// How a launch that has failed after Node has ended starts over in the last good shell.
import type { Flags } from '../config/settings.ts';
import { packageFile } from '../system/paths.ts';

/** The options that choose the flake, the shell and the hook's directory. */
export type PlaceOptions = Flags & { here?: boolean };

/** The command line, up to the command's name. */
export function lastGoodWords({ flake, shell, config, here, nearest, nixFlags = [] }: PlaceOptions): string[] {
  const valued = Object.entries({ flake, shell, config }).flatMap(([name, value]) =>
    value ? `--${name}=${value}` : [],
  );
  const switches = Object.entries({ here, nearest }).flatMap(([name, isOn]) => (isOn ? `--${name}` : []));
  return [packageFile('bin/ems'), ...valued, ...switches, ...nixFlags, '--last-good'];
}
