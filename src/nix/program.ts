import { inNixProfile, which } from '../system/paths.ts';

/** How to start Nix: by its name if that is on PATH. */
export function nixProgram(nix: string): string {
  return which(nix) ? nix : (inNixProfile(nix) ?? nix);
}

export function findNix(nix: string): string | undefined {
  return which(nix) ?? inNixProfile(nix);
}
