// What Nix can tell about a derivation without building it.
import { join } from 'node:path';
import { query } from '../system/child.ts';
import { readText } from '../system/files.ts';
import { withScratchDir } from '../system/scratch.ts';
import { KEEP_LOCK, type NixFlake, nixPlan } from './command.ts';
import { type DevEnv, readDevEnv } from './dev-env.ts';
import { lastError, logOf } from './evaluate.ts';

/** With these, Nix uses what is in the store, and fails where it would have to build or download. */
export const STORE_ONLY = ['--offline', '--max-jobs', '0', '--builders', '', '--option', 'substitute', 'false'];

/** Whether a call with STORE_ONLY has failed for that reason. */
export function needsBuild(log: string): boolean {
  return /[Uu]nable to start any build|local builds are disabled/.test(log);
}

// As in "builder for '/nix/store/x.drv' failed with exit code 2", and in a newer Nix "Cannot build '/nix/store/x.drv'."
const BUILDER_FAILED = /(?:builder for|Cannot build) '([^']+\.drv)'(?:\.\s+Reason: builder)? failed with exit code/g;
const DISK_OR_NETWORK = /No space left|free disk space|quota exceeded|unable to download|Input\/output error/i;

/** Whether a build's log shows a failure that would come again. One of the network or the disk may pass. */
export function isLastingFailure(log: string): boolean {
  const failed = [...log.matchAll(BUILDER_FAILED)].map(([, derivation = '']) => readText(derivation));
  // Only a derivation whose output has a fixed hash may use the network.
  return !DISK_OR_NETWORK.test(log) && failed.some((text) => text !== undefined && !text.includes('outputHash'));
}

/** The derivations and sources that a derivation is built from, however indirectly. */
export async function closureOf(target: NixFlake, derivation: string): Promise<string[]> {
  const words = ['path-info', '--recursive', '--derivation', derivation];
  const result = await query(nixPlan(target, 'query', words));
  if (result.exit !== 0) throw new Error(lastError(logOf(result)));
  return result.stdout.toString().split('\n');
}

/** The environment of a derivation or dev shell, if Nix finds that in the store. It builds nothing. */
export function storedEnv(target: NixFlake, shell: string): Promise<DevEnv | undefined> {
  return withScratchDir('probe', async (dir) => {
    const profile = join(dir, 'profile');
    const words = ['print-dev-env', shell, '--profile', profile, KEEP_LOCK];
    const result = await query(nixPlan(target, 'query', words, STORE_ONLY));
    if (result.exit !== 0 && !needsBuild(result.stderr)) throw new Error(lastError(logOf(result)));
    return readDevEnv(profile);
  });
}
