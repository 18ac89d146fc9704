import { stopSkipping } from '../git/untracked.ts';
import { haveSameSources } from '../nix/lockfile.ts';
import { movedInputs, type Relocked } from '../nix/relock.ts';
import { EmsError, EXIT } from '../system/errors.ts';

/**
 * Throws if flake.nix fits `lock`, and Nix has other inputs only because it reads the flake.lock that git knows.
 * `outcome` begins the message.
 */
export function checkLockNotSkipped(dir: string, lock: Buffer, relocked: Relocked, outcome: string): void {
  if (!relocked.lock || movedInputs(lock, relocked).length === 0 || !haveSameSources(relocked.lock, lock)) return;
  const remedy = stopSkipping(dir, 'flake.lock');
  if (!remedy) return;
  const message = `${outcome}, because git is told to skip the file`;
  throw new EmsError(EXIT.failure, message, `To let Nix see it: ${remedy}`);
}
