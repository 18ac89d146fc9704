import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { lstatIfPresent } from '../system/files.ts';
import { makePrivateDir } from '../system/write.ts';

/** Makes the links that Nix would make. `rootAgain` then registers them as GC roots. */
export function linkPaths(dir: string, paths: readonly string[], env: string | undefined): void {
  makePrivateDir(dir);
  const links = paths.map((path, index) => ({ name: index === 0 ? 'root' : `root-${index}`, path }));
  for (const { name, path } of [...links, ...(env ? [{ name: 'profile', path: env }] : [])]) {
    if (!lstatIfPresent(join(dir, name))) symlinkSync(path, join(dir, name));
  }
}
