import { stripVTControlCharacters } from 'node:util';
import { storeArgs } from '../nix/args.ts';
import { missingNix, nixPlan, type Target } from '../nix/command.ts';
import { isAtLeast, nixVersion } from '../nix/version.ts';
import { query } from '../system/capture.ts';
import { which } from '../system/paths.ts';
import { type Finding, failure, failureOf, ok } from './finding.ts';

export async function examineNix(target: Target): Promise<Finding[]> {
  const missing = missingNix(target);
  if (missing) return [failureOf('nix', missing)];
  const [version, program] = [await nixVersion(target).catch(() => undefined), which(target.nix)];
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
  const { exit, stderr } = await query(
    nixPlan({ ...target, dir: '/', nixArgs: storeArgs(target.nixArgs) }, 'query', ['store', 'ping']),
  );
  const remedy = 'Start the Nix daemon, and check that you may use it. On Debian, join the group nix-users.';
  return [
    ok('nix', name),
    exit === 0 ? ok('store', 'Nix can open its store') : failure('store', lastError(stderr), remedy),
  ];
}

/** The line of Nix's output that says what went wrong. */
export function lastError(stderr: string): string {
  const errors = stripVTControlCharacters(stderr).match(/(?<=error: ).+/g);
  return errors?.at(-1) ?? 'Nix failed';
}
