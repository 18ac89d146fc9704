import { join } from 'node:path';
import { missingNix, tooOldForNixpkgs, unreachableStore } from '../advice/nix.ts';
import type { NixFlake } from '../nix/command.ts';
import { findNix } from '../nix/program.ts';
import { isAtLeast, type NixVersion, nixVersion } from '../nix/version.ts';
import { readText } from '../system/files.ts';
import { type Finding, failure, failureOf, ok, warning } from './finding.ts';

// The unstable branches, or no branch at all.
const FOLLOWS_NIXPKGS = /nixos\/nixpkgs\S*(unstable|master)|nixos\/nixpkgs"/i;

export async function examineNix(target: NixFlake): Promise<Finding[]> {
  const missing = missingNix(target.nix);
  if (missing) return [failureOf('nix', missing)];
  const version = await nixVersion(target).catch(() => undefined);
  const program = findNix(target.nix);
  if (!version)
    return [
      failure(
        'nix',
        `${program} does not answer --version as Nix does`,
        'Point EMS_NIX or the config key "nix" at Nix.',
      ),
    ];
  const name = `${version.kind} ${version.number} at ${program}`;
  if (!isAtLeast(version, 8)) return [failure('nix', `${name} is too old`, 'Upgrade to Nix 2.8 or later.')];
  const problem = await unreachableStore(target);
  return [
    examineAge(target, name, version),
    problem ? failureOf('store', problem) : ok('store', 'Nix can open its store'),
  ];
}

/** An old Nix is a problem only for a flake that follows current nixpkgs, as the one from `init` does. */
function examineAge({ dir }: NixFlake, name: string, version: NixVersion): Finding {
  const tooOld = tooOldForNixpkgs(version);
  if (!tooOld) return ok('nix', name);
  const flake = readText(join(dir, 'flake.nix')) ?? '';
  const message = `${name}; ${tooOld.message}`;
  return FOLLOWS_NIXPKGS.test(flake) ? warning('nix', message, tooOld.hint) : ok('nix', message);
}
