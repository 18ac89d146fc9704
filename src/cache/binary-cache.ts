import type { NixFlake } from '../nix/command.ts';
import { lastError } from '../nix/evaluate.ts';
import { describeBuild } from '../nix/questions.ts';
import type { Captured } from '../system/child.ts';
import { EmsError } from '../system/errors.ts';
import { say } from '../system/output.ts';

const NO_CACHE = ['--option', 'substitute', 'false'];
const ASK_ONCE = ['--option', 'download-attempts', '1'];
const UNREACHABLE = /unable to download '([^']+)\/(?:\w+\.narinfo|nix-cache-info)'/;
const TO_BUILD = /(?<=^ {2})\/.*\.drv$/gm;

/**
 * Nix gives up if a binary cache cannot be reached, even where it needs nothing from there. After a build that has
 * `failed` for that reason, this builds again without caches, provided that no package would have to be compiled.
 */
export async function buildWithoutCache(
  target: NixFlake,
  derivation: string,
  failed: Captured,
  build: (...options: string[]) => Promise<Captured>,
): Promise<Captured & { cause?: EmsError }> {
  // If Nix only warns of a cache and goes on, the build has failed for another reason.
  const dryRun = await describeBuild(target, derivation, ASK_ONCE);
  const cache = dryRun.exit === 0 ? undefined : UNREACHABLE.exec(lastError(dryRun.stderr))?.[1];
  if (cache === undefined) return failed;

  const problem = `the binary cache ${cache} cannot be reached`;
  if ((await describeBuild(target, derivation, NO_CACHE)).stderr.match(TO_BUILD)?.join() !== derivation) {
    // --offline would not do: it yields to a "substitute" in nix.conf.
    const hint =
      'Try again when it is back. To compile what is missing instead, add --no-substitute to "nixArgs" in the config.';
    return {
      ...failed,
      cause: new EmsError(failed.exit, `${problem}, and the dev shell may need packages from it`, hint),
    };
  }
  say(`${problem}; going on without it, since all packages of the dev shell are here`);
  return build(...NO_CACHE);
}
