import { EmsError, EXIT } from '../system/errors.ts';
import { inNixProfile, which } from '../system/paths.ts';

/** How to start Nix: by its name if that is on PATH. */
export function nixProgram(nix: string): string {
  return which(nix) ? nix : (inNixProfile(nix) ?? nix);
}

export function findNix(nix: string): string | undefined {
  return which(nix) ?? inNixProfile(nix);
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
