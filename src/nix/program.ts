import { delimiter, join } from 'node:path';
import { EmsError, EXIT } from '../system/errors.ts';
import { homeDir, which, xdgDir } from '../system/paths.ts';

/** How to start Nix: by its name if that is on PATH. */
export function nixProgram(nix: string): string {
  return which(nix) ? nix : (inProfile(nix) ?? nix);
}

export function findNix(nix: string): string | undefined {
  return which(nix) ?? inProfile(nix);
}

export function missingNix(nix: string): EmsError | undefined {
  if (findNix(nix)) return undefined;
  const problem = nix.includes('/') ? 'is not a program' : 'is not on PATH or in a standard profile';
  return new EmsError(
    EXIT.notFound,
    `Nix was not found: "${nix}" ${problem}`,
    'Install Nix from https://nixos.org/download, or point EMS_NIX or the config key "nix" at it.',
  );
}

/** The PATH of cron, or of a desktop entry, often has none of these. */
function inProfile(nix: string): string | undefined {
  const profiles = [
    join(homeDir(), '.nix-profile'),
    xdgDir('STATE', 'nix/profile'),
    '/nix/var/nix/profiles/default',
    '/run/current-system/sw',
  ];
  return which(nix, profiles.map((profile) => join(profile, 'bin')).join(delimiter));
}
