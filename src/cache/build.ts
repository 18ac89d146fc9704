import { dirname, join } from 'node:path';
import type { Target } from '../config/target.ts';
import { warnOfHiddenLock } from '../git/untracked.ts';
import { KEEP_LOCK } from '../nix/command.ts';
import { isLastingFailure } from '../nix/derivation.ts';
import { type DevEnv, listedPackages, namedStorePaths, readDevEnv, scriptBeforeHook } from '../nix/dev-env.ts';
import { type Evaluation, evaluateDerivation } from '../nix/evaluate.ts';
import { readInputs, readLock } from '../nix/lockfile.ts';
import { nixBuildShell, nixReuseShell } from '../nix/plans.ts';
import { type Locked, type Rooted, rootWithBash, UNPINNED } from '../nix/roots.ts';
import { inputPaths } from '../nix/store-names.ts';
import { type Captured, capture, captureAll, query } from '../system/child.ts';
import type { EmsError, Exit } from '../system/errors.ts';
import { linkTarget, readText, statOf } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { warn } from '../system/output.ts';
import { which } from '../system/paths.ts';
import { singleQuote } from '../system/plan.ts';
import { checkpoint } from '../system/signals.ts';
import { makePrivateDir, remove, writeCached } from '../system/write.ts';
import { buildWithoutCache } from './binary-cache.ts';
import { failedBuildFile, noteFailedBuild } from './failed-build.ts';
import { lockKey, noteFlake } from './places.ts';
import type { Startable } from './record.ts';
import { noteRooted, rootAgain, rootedPaths } from './roots.ts';

export type Built =
  | { kind: 'script'; env: DevEnv; shell: Startable; neverFreshReason?: string }
  | { kind: 'plain'; env?: DevEnv; reason: string }
  | Failed;

/** `cause` is set if ems knows that the flake is not to blame, and `evaluation` if it has evaluated the shell again. */
export type Failed = { kind: 'failed'; exit: Exit; cause?: EmsError; evaluation?: Evaluation };

const UNKNOWN_FORM = 'ems does not understand the script that Nix prints for it';

export interface BuildOptions {
  /** The flake and lock to build with, if not the user's own. */
  locked?: Locked;
  /** A cached shell that was built with the same lock. With it, Nix makes the roots while it builds. */
  sameLock?: Startable;
  /** Whether to note a build that fails, so that it need not be run again. */
  remembersFailure?: boolean;
  /** The shell's derivation, if ems has just asked for it. */
  evaluation?: Evaluation;
}

/** Builds a shell, and shows Nix's progress. `dir` gets its script, and GC roots for all that it needs offline. */
export async function buildShell(target: Target, dir: string, options: BuildOptions): Promise<Built> {
  const { locked, sameLock, remembersFailure } = options;
  const profile = join(dir, 'profile');
  const flake = locked?.flake ?? '.';
  const currentLock = (): Buffer | undefined => locked?.lock ?? readLock(target.dir);
  const root = (paths: string[]): Promise<Rooted> =>
    rootWithBash(target, join(dir, 'root'), paths, { flake, lock: currentLock() });
  noteFlake(target.dir);
  makePrivateDir(dir);
  // With the same lock, the roots are known beforehand. Otherwise the store may be new, and two calls at once can fail.
  const lockBefore = currentLock();
  const expected = sameLock ? expectedRoots(sameLock, lockBefore) : [];
  const build = (...more: string[]): Promise<Captured> =>
    (remembersFailure ? captureAll : capture)(
      nixBuildShell(target, flake, profile, [...(locked ? [KEEP_LOCK] : []), ...more]),
    );
  const [first, early] = await Promise.all([
    build(),
    // If ems is interrupted, it still has to wait for the build.
    expected.length > 0 ? root(expected).catch(() => undefined) : undefined,
  ]);
  if (first.exit !== 0) await checkpoint(first.exit);
  const quiet = { ...target, hasFailed: true };
  // Nix's error went to the terminal, so only a second evaluation tells ems how far it got.
  const evaluation = first.exit === 0 ? undefined : (options.evaluation ?? (await evaluateDerivation(quiet, flake)));
  const derivation = evaluation?.kind === 'found' ? `${evaluation.value}` : undefined;
  const { exit, stdout, stderr, cause } = derivation
    ? await buildWithoutCache(quiet, derivation, first, build)
    : { ...first, cause: undefined };
  if (derivation && exit !== 0 && !cause && isLastingFailure(stderr)) noteFailedBuild(target, derivation);
  if (exit !== 0) return { kind: 'failed', exit, cause, evaluation };
  if (!locked) remove(failedBuildFile(target));
  const env = readDevEnv(profile);
  if (!env) {
    const isElsewhere = linkTarget(profile) !== undefined && !statOf(profile);
    return { kind: 'plain', reason: isElsewhere ? 'it is in a chroot store, which only Nix can enter' : UNKNOWN_FORM };
  }

  // One character stands for one byte, since a variable need not hold UTF-8.
  const printed = stdout.toString('latin1');
  const lock = currentLock();
  const loose = loosePaths(printed, env);
  const paths = [...new Set([...storedInputs(lock, env), ...loose])];
  // The shell itself is rooted by its profile.
  const isAsExpected = lockKey(lock) === lockKey(lockBefore) && paths.every((it) => expected.includes(it));
  const rooted = early && !early.neverFreshReason && isAsExpected ? early : await root([env.storePath, ...paths]);
  noteRooted(dir);
  const isLockHidden = rooted.neverFreshReason === UNPINNED && warnOfHiddenLock(target.dir);

  const body = scriptBeforeHook(printed);
  if (body === undefined) return { kind: 'plain', env, reason: UNKNOWN_FORM };
  const { PATH: path = '', builder = '', shellHook = '' } = env.variables;
  const bash = rooted.bash.kind === 'found' ? rooted.bash.path : which(builder);
  if (!bash) return { kind: 'plain', env, reason: 'it has no bash to start under' };
  if (rooted.bash.kind === 'missing' && !rooted.neverFreshReason && readInputs(lock).has('nixpkgs')) {
    warn(`the dev shell starts under ${bash}, because Nix could not provide bashInteractive: ${rooted.bash.error}`);
  }

  const script = scriptFor(dir, env, body);
  const needs = [env.storePath, bash, ...loose, ...path.split(':').filter((it) => it.startsWith('/') && statOf(it))];
  const shell = { dir, bash, scriptHash: writeScript(dir, script), needs, path, hasHook: shellHook.trim() !== '' };
  return {
    kind: 'script',
    env,
    shell,
    neverFreshReason: isLockHidden ? 'git hid flake.lock from Nix last time' : rooted.neverFreshReason,
  };
}

/** Makes a cached shell for the target out of one that is built already. Undefined if Nix cannot. It evaluates nothing. */
export async function cloneShell(target: Target, dir: string, original: Startable): Promise<Built | undefined> {
  const profile = join(dir, 'profile');
  const env = readDevEnv(join(original.dir, 'profile'));
  if (!env) return undefined;
  noteFlake(target.dir);
  makePrivateDir(dir);
  // Nix prints the script for the directory that it runs in, with `$out` below that.
  const [{ exit, stdout }, isRooted] = await Promise.all([
    query(nixReuseShell(target, env.storePath, profile)),
    rootAgain(target, dir, rootedPaths(original.dir)),
  ]);
  const body = exit === 0 && isRooted ? scriptBeforeHook(stdout.toString('latin1')) : undefined;
  if (body === undefined) return undefined;
  const { bash, needs, path, hasHook } = original;
  return {
    kind: 'script',
    env,
    shell: { dir, bash, needs, path, hasHook, scriptHash: writeScript(dir, scriptFor(dir, env, body)) },
  };
}

function scriptFor(dir: string, env: DevEnv, body: string): string {
  const root = Buffer.from(singleQuote(env.storePath)).toString('latin1');
  return `export NIX_GCROOT=${root}\n${keepAttributeFiles(dir, env, body)}`;
}

/** With structured attributes, Nix's script names temporary files that are gone. The record gets its own. */
function keepAttributeFiles(dir: string, { attributeFiles }: DevEnv, script: string): string {
  return script.replace(/^(NIX_ATTRS_(JSON|SH)_FILE)=.*/gm, (line, variable: string, kind: string) => {
    const name = `.attrs.${kind.toLowerCase()}`;
    const content = attributeFiles[name];
    if (typeof content !== 'string') return line;
    writeCached(join(dir, name), content);
    return `${variable}=$__ems_record/${name}`;
  });
}

/** What an earlier record has rooted besides its shell. With lazy trees, that may be only its bash. */
function expectedRoots({ dir, bash }: Startable, lock: Buffer | undefined): string[] {
  const env = readDevEnv(join(dir, 'profile'));
  if (!env) return [];
  const loose = loosePaths(readText(join(dir, 'env.sh'), 'latin1') ?? '', env);
  const paths = new Set([...storedInputs(lock, env), ...loose, ...namedStorePaths(bash, dirname(env.storePath))]);
  return [...paths].filter((path) => path !== env.storePath);
}

function storedInputs(lock: Buffer | undefined, env: DevEnv): string[] {
  return inputPaths(lock, dirname(env.storePath)).filter((path) => statOf(path));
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
