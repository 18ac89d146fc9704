import { dirname, join } from 'node:path';
import { installable, NO_EVAL_CACHE, nixPlan, type Target } from '../nix/command.ts';
import { type DevEnv, listedPackages, namedStorePaths, readDevEnv, scriptBeforeHook } from '../nix/dev-env.ts';
import { readInputs, readLock } from '../nix/lockfile.ts';
import { type Locked, rootWithBash } from '../nix/roots.ts';
import { inputPaths } from '../nix/store-names.ts';
import { capture } from '../system/child.ts';
import type { Exit } from '../system/errors.ts';
import { linkTarget, statOf } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { warn } from '../system/output.ts';
import { which } from '../system/paths.ts';
import { singleQuote } from '../system/plan.ts';
import { makePrivateDir, writeCached } from '../system/write.ts';
import { noteFlake } from './places.ts';
import type { Startable } from './record.ts';
import { noteRooted } from './roots.ts';

export type Built =
  | { kind: 'script'; env: DevEnv; shell: Startable; doubt?: string }
  | { kind: 'plain'; env?: DevEnv; reason: string }
  | { kind: 'failed'; exit: Exit };

const UNKNOWN_FORM = 'ems does not understand the script that Nix prints for it';

/**
 * Builds a shell, and shows Nix's progress. `dir` gets its script, and GC roots for all that is needed to start or
 * evaluate it offline. The calls run one after the other, because two at once can fail on a brand-new store.
 */
export async function buildShell(target: Target, dir: string, locked?: Locked): Promise<Built> {
  const profile = join(dir, 'profile');
  const flake = locked?.flake ?? '.';
  noteFlake(target.dir);
  makePrivateDir(dir);
  const words = ['print-dev-env', installable(target, flake), '--profile', profile, NO_EVAL_CACHE];
  const { exit, stdout } = await capture(nixPlan(target, 'flake', words, locked ? ['--no-write-lock-file'] : []));
  if (exit !== 0) return { kind: 'failed', exit };
  const env = readDevEnv(profile);
  if (!env) {
    const isElsewhere = linkTarget(profile) !== undefined && !statOf(profile);
    return { kind: 'plain', reason: isElsewhere ? 'it is in a chroot store, which only Nix can enter' : UNKNOWN_FORM };
  }

  // One character stands for one byte, since a variable need not hold UTF-8.
  const printed = stdout.toString('latin1');
  const lock = locked?.lock ?? readLock(target.dir);
  const loose = loosePaths(printed, env);
  const inputs = inputPaths(lock, dirname(env.storePath)).filter((path) => statOf(path));
  const paths = [...new Set([env.storePath, ...inputs, ...loose])];
  const rooted = await rootWithBash(target, join(dir, 'root'), paths, { flake, lock });
  noteRooted(dir);

  const body = scriptBeforeHook(printed);
  if (env.hasStructuredAttrs) return { kind: 'plain', env, reason: 'it has structured attributes' };
  if (body === undefined) return { kind: 'plain', env, reason: UNKNOWN_FORM };
  const { PATH: path = '', builder = '', shellHook = '' } = env.variables;
  const bash = rooted.bash.kind === 'found' ? rooted.bash.path : which(builder);
  if (!bash) return { kind: 'plain', env, reason: 'it has no bash to start under' };
  if (rooted.bash.kind === 'missing' && !rooted.doubt && readInputs(lock).has('nixpkgs')) {
    warn(`the dev shell starts under ${bash}, because Nix could not provide bashInteractive: ${rooted.bash.error}`);
  }

  const script = `export NIX_GCROOT=${Buffer.from(singleQuote(env.storePath)).toString('latin1')}\n${body}`;
  const needs = [env.storePath, bash, ...loose, ...path.split(':').filter((it) => it.startsWith('/') && statOf(it))];
  const shell = { dir, bash, scriptHash: writeScript(dir, script), needs, path, hasHook: shellHook.trim() !== '' };
  return { kind: 'script', env, shell, doubt: rooted.doubt };
}

/** Writes a record's script and returns its hash. After a crash, the hash shows whether the script is damaged. */
export function writeScript(dir: string, script: string): string {
  writeCached(join(dir, 'env.sh'), Buffer.from(script, 'latin1'));
  return shortHash(script);
}

/** The store paths in a script that the shell's profile may not keep alive, such as the result of `toString ./file`. */
export function loosePaths(script: string, env: DevEnv): string[] {
  const storeDir = dirname(env.storePath);
  const { PATH = '', stdenv = '', builder = '' } = env.variables;
  const kept = new Set(namedStorePaths([...listedPackages(env), PATH, stdenv, builder].join(' '), storeDir));
  // Given a derivation, Nix would build it.
  return namedStorePaths(script, storeDir).filter((path) => !kept.has(path) && !path.endsWith('.drv') && statOf(path));
}
