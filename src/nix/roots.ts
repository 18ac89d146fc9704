import { basename, dirname, join } from 'node:path';
import { type Captured, query } from '../system/capture.ts';
import { listDir, makePrivateDir, statOf } from '../system/files.ts';
import { realPath } from '../system/paths.ts';
import { nixPlan, type Target } from './command.ts';
import { buildShell, type DevEnv, readDevEnv } from './dev-env.ts';
import { inputPaths } from './input-paths.ts';
import { readLock } from './lockfile.ts';

/** The flake with one particular lock, and how to name it to Nix. */
export interface Locked {
  flake: string;
  lock: Buffer;
}

export interface Rooted {
  built: Captured;
  /** Undefined if the build failed, or left nothing that we can read. */
  env?: DevEnv;
  /** The bash under which `nix develop` runs the hook, if it is to be had. */
  bash?: string;
  /** False if Nix has to look an input up at each evaluation, because the lock does not pin it. */
  isPinned?: boolean;
}

/**
 * Builds a shell with Nix's progress in view, and roots in `dir` all that it takes to start or evaluate it offline.
 * One call follows the other: side by side, Nix can fail on a database that it has only just created.
 */
export async function buildAndRoot(target: Target, dir: string, locked?: Locked): Promise<Rooted> {
  const [profile, link, flake] = [join(dir, 'profile'), join(dir, 'root'), locked?.flake ?? '.'];
  makePrivateDir(dir);
  const built = await buildShell(target, profile, flake, locked ? ['--no-write-lock-file', '--no-warn-dirty'] : []);
  const env = built.exit === 0 ? readDevEnv(profile) : undefined;
  if (!env) return { built };

  // A profile roots neither the inputs nor that bash.
  const lock = locked?.lock ?? readLock(target.dir);
  const inputs = inputPaths(lock, dirname(env.storePath)).filter((path) => statOf(path));
  const wanted = ['--inputs-from', flake, env.storePath, ...inputs];
  const withBash = await addRoots(target, link, [...wanted, 'nixpkgs#bashInteractive']);
  const { exit, stderr } = withBash.exit === 0 ? withBash : await addRoots(target, link, wanted);
  return {
    built,
    env,
    bash: findBash(dir),
    isPinned: exit === 0 && !stderr.includes('not writing modified lock file'),
  };
}

/** Roots what is named, at links whose names start with `link`. */
export function addRoots(target: Target, link: string, words: readonly string[]): Promise<Captured> {
  return query(nixPlan(target, 'query', ['build', '--out-link', link, ...words]));
}

function findBash(dir: string): string | undefined {
  const rooted = listDir(dir).map((name) => realPath(join(dir, name)));
  const candidates = rooted.filter((path) => basename(path).includes('-bash')).map((path) => join(path, 'bin/bash'));
  return candidates.find((path) => statOf(path));
}
