// The steps for dev shells that "ems update" and "ems verify" share.
import { type Built, buildShell, type Failed } from '../cache/build.ts';
import { generationDir, lockKey } from '../cache/places.ts';
import { lacks, type Startable } from '../cache/record.ts';
import { askWhichShell, withShellOf } from '../cache/which-shell.ts';
import { isBuiltIn, type Program } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { isNamed, type Target, whyUncached } from '../config/target.ts';
import { ensureShell } from '../launch/ensure-shell.ts';
import type { ShellChange } from '../locks/history.ts';
import { lookUpShell } from '../nix/evaluate.ts';
import type { Locked } from '../nix/roots.ts';
import { probeInBackground } from '../probe/background.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { say, warn } from '../system/output.ts';
import { which } from '../system/paths.ts';
import { checkpoint } from '../system/signals.ts';
import { type Tested, testedIn } from '../verdict/lock-state.ts';
import { markResult, type Result, runCheck } from '../verdict/result.ts';
import type { LockResult } from '../verdict/store.ts';

/** A shell that has been built and checked under a lock. */
export interface VerifiedShell {
  target: Target;
  /** Undefined if ems cannot start it without Nix, so that no check has run. */
  shell: Startable | undefined;
  results: CheckedProgram[];
}

export type CheckedProgram = Tested & { result: Exclude<Result, { kind: 'not known' }> };

/** Asks Nix which of these shells a flake has. Each is named once, and the `absent` ones are as they were asked for. */
export async function findShells(
  asked: readonly Target[],
  flake: string,
): Promise<{ present: Target[]; absent: Target[] }> {
  const present = new Map<string, Target>();
  const absent = new Map<string, Target>();
  for (const target of asked) {
    if (isNamed(target) && present.has(target.shell)) continue;
    const found = (await askWhichShell(target, flake)) ?? (await askWhichShell(target)) ?? target;
    if (present.has(found.shell) || absent.has(target.shell)) continue;
    if ((await lookUpShell(found, flake)) === 'missing') absent.set(target.shell, target);
    else present.set(found.shell, found);
  }
  return { present: [...present.values()], absent: [...absent.values()] };
}

export function skipped({ shell }: Target): ShellChange {
  return { name: shell, status: 'skipped', packages: [], sizeChange: 0 };
}

/** Builds a shell under a lock, and roots it there. */
export async function buildUnder(target: Target, locked: Locked & { lock: Buffer }): Promise<Built> {
  const built = await buildShell(target, generationDir(target, locked.lock), { locked });
  await checkpoint();
  return built;
}

/** Tests the hook and each launcher's program in a shell. A program is missing only if one of the `earlier` shells had it. */
export async function checkShell(
  settings: Settings,
  target: Target,
  built: Exclude<Built, Failed>,
  earlier: readonly Startable[],
): Promise<VerifiedShell> {
  if (built.kind !== 'script') {
    say(`no launcher's check can run in the dev shell "${target.shell}": ${built.reason}`);
    return { target, shell: undefined, results: [] };
  }
  const results: CheckedProgram[] = [];
  for (const tested of testedIn(settings, target)) {
    const { program, launcher } = tested;
    const name = lacks(built.shell, program) ? program.name : undefined;
    // What only the hook adds does not count, because the hook has not run here.
    if (name && earlier.some(({ path }) => which(name, path))) results.push({ ...tested, result: { kind: 'missing' } });
    else if (!name || which(name) || (launcher && !isBuiltIn(launcher) && earlier.every((it) => lacks(it, program))))
      results.push({ ...tested, result: await runToEnd(target, built.shell, program) });
  }
  return { target, shell: built.shell, results };
}

/** A check that could not run must not pass for one that has always failed. */
export async function runToEnd(target: Target, shell: Startable, program: Program): Promise<CheckedProgram['result']> {
  const result = await runCheck(target, shell, program);
  if (result.kind === 'not known') throw new EmsError(EXIT.failure, result.problem, 'Run the command again.');
  return result;
}

export function asLockResults(lock: Buffer, { target, results }: VerifiedShell): LockResult[] {
  return results.map(({ key, result }) => ({ lock: lockKey(lock), shell: target.shell, key, kind: result.kind }));
}

/** Caches the shells that have been verified, so that the next launch starts at once. */
export async function cacheVerified(
  settings: Settings,
  flake: Target,
  verified: readonly VerifiedShell[],
): Promise<void> {
  if (whyUncached(settings, flake)) return;
  for (const { target, shell, results } of verified) {
    const announce = (): void => say(`caching the dev shell "${target.shell}"`);
    const outcome = await ensureShell({ settings, target: withShellOf(flake, target), announce });
    await checkpoint();
    if (outcome.kind !== 'cached') {
      warn(`the dev shell "${outcome.target.shell}" could not be cached, so its next launch asks Nix`);
      continue;
    }
    const { record } = outcome;
    // This spares the next launch the checks that have just passed in the very same shell.
    if (record.kind === 'script' && record.scriptHash === shell?.scriptHash)
      for (const { program, result } of results) if (result.kind === 'works') markResult(record, program, 'works');
    probeInBackground(outcome.target, record);
  }
}
