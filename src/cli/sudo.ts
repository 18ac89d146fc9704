// What root may write under `sudo -E`. src/system/sudo.ts gives those files back to the user at the end.

import { join } from 'node:path';
import { repositoryOf } from '../git/repository.ts';
import { xdgDir } from '../system/paths.ts';
import { noteRootWrites } from '../system/sudo.ts';

export function noteWritesInHome(): void {
  for (const kind of ['STATE', 'CACHE', 'DATA'] as const) {
    for (const program of ['ems', 'nix']) noteRootWrites(xdgDir(kind, program), 'and above');
  }
}

/** Nix may write the lock as root, and git its index and objects. */
export function noteWritesInFlake(dir: string): void {
  noteRootWrites(join(dir, 'flake.lock'));
  noteRootWrites(join(repositoryOf(dir) ?? dir, '.git'));
}
