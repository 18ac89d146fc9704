import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './host.js';

/** A fresh clone of this project as it stands, committed or not. */
export function copyProject(world) {
  const dir = join(world.root, 'project');
  const listing = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  const files = listing
    .toString()
    .split('\0')
    .filter((file) => file && existsSync(join(ROOT, file)));
  for (const file of files) cpSync(join(ROOT, file), join(dir, file));
  world.commit(dir);
  return dir;
}

/** The environment in which npm takes every package from the cache that `make` filled. */
export function offlineNpm() {
  const registry = join(ROOT, '.cache/registry');
  if (!existsSync(registry)) throw new Error('The npm cache in .cache/ is missing. Run "make clean test".');
  return {
    npm_config_offline: 'true',
    npm_config_cache: join(ROOT, '.cache/npm'),
    npm_config_registry: readFileSync(registry, 'utf8').trim(),
  };
}

export function standInArgs(world) {
  return ['--override-input', 'nixpkgs', `git+file://${world.nixpkgs}?ref=main`];
}
