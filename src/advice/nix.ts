import type { NixFlake } from '../nix/command.ts';
import { lastError } from '../nix/evaluate.ts';
import { findNix } from '../nix/program.ts';
import { pingStore } from '../nix/questions.ts';
import { isAtLeast, type NixVersion } from '../nix/version.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';

/** Returns an error if Nix cannot open its store. Every call fails then, and the flake is not to blame. */
export async function unreachableStore(target: NixFlake, exit: Exit = EXIT.failure): Promise<EmsError | undefined> {
  const ping = await pingStore(target);
  if (ping.exit === 0) return undefined;
  return new EmsError(
    exit,
    `the Nix store cannot be reached (${lastError(ping.stderr)})`,
    'Start the Nix daemon, and check that you may use it. On Debian, join the group nix-users.',
  );
}

export async function checkStore(target: NixFlake, exit: Exit): Promise<void> {
  const problem = await unreachableStore(target, exit);
  if (problem) throw problem;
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

/** Why a flake on today's nixpkgs cannot work with this Nix, if it cannot. */
export function tooOldForNixpkgs(version: NixVersion | undefined): { message: string; hint: string } | undefined {
  if (!version || isAtLeast(version, 18)) return undefined;
  return {
    message: `current nixpkgs needs Nix 2.18 or later, and this is ${version.number}`,
    hint: 'Install a newer Nix from https://nixos.org/download, or take nixpkgs from its branch nixos-25.05.',
  };
}
