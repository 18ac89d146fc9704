// The steps that "ems update" takes for a new lock, and "ems verify" for the one that is there.
import { join } from 'node:path';
import { type Built, buildShell, type Failed } from '../cache/build.ts';
import type { Startable } from '../cache/record.ts';
import { readMarks } from '../cache/state.ts';
import { shellFromFlag } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import { outputsToVerify, type Target } from '../config/target.ts';
import type { ShellChange } from '../locks/history.ts';
import { type DevEnv, readDevEnv } from '../nix/dev-env.ts';
import { type AttributePath, evaluateShells } from '../nix/evaluate.ts';
import { changedInputs, haveSameSources } from '../nix/lockfile.ts';
import { outputName } from '../nix/outputs.ts';
import { mismatchedInputs } from '../nix/relock.ts';
import type { Locked } from '../nix/roots.ts';
import { say, writeLines } from '../system/output.ts';
import { withScratchDir } from '../system/scratch.ts';
import { checkpoint } from '../system/signals.ts';
import { lastGoodRecord } from '../verdict/last-good.ts';
import { type Checked, checkShell } from './checks.ts';
import { compareAll, keptShell, type ShellPair } from './compare.ts';
import { type BrokenOutput, buildAll, listOutputs, mentionUnbuilt, withoutBuiltShells } from './outputs.ts';
import { cacheShell, shellsThatFail, shellsToBuild, type TestedShell } from './shells.ts';
import { withStage } from './stage.ts';
import type { Summary } from './summary.ts';

export interface Verification {
  settings: Settings;
  target: Target;
  /** The lock to verify. A new one is in a copy of the flake; otherwise `flake` is ".". */
  locked: Locked;
  /** The lock before it. */
  old: Buffer | undefined;
  /** The outputs that the command line names. */
  named: readonly string[];
  runsHook: boolean;
}

/** What did not build or evaluate. An `unused shell` did evaluate with the old lock. */
export type Broken =
  | { kind: 'shell'; target: Target; failed: Failed }
  | { kind: 'output'; target: Target; output: BrokenOutput }
  | { kind: 'unused shell'; name: string };

export interface Verified {
  kind: 'built';
  shells: (TestedShell & Checked)[];
  /** All that "verify" and the command line stand for, and the part of it that is no dev shell in use. */
  outputs: AttributePath[];
  otherOutputs: AttributePath[];
  summary: Required<Summary>;
}

type BuiltShell = Exclude<Built, Failed> & { target: Target };

/** Builds and tests with a lock. A check that fails is part of the result. The new shells are not cached yet. */
export function verifyLock(verification: Verification): Promise<Verified | Broken> {
  // The shells are rooted here, so that one which is refused never becomes the last good shell.
  return withScratchDir('update', (scratch) => buildAndTest(verification, scratch));
}

async function buildAndTest(verification: Verification, scratch: string): Promise<Verified | Broken> {
  const { settings, target, locked, old, named } = verification;
  const withLock = isUpdate(verification) ? ' with the new lock' : '';
  const outputs = await listOutputs(target, locked.flake, outputsToVerify(settings, target), named);
  if (!('wanted' in outputs)) return { kind: 'output', target, output: outputs };
  const { wanted, lacking } = await shellsToBuild(settings, target, locked.flake);

  const built: BuiltShell[] = [];
  for (const wantedTarget of wanted) {
    say(`building the dev shell "${wantedTarget.shell}"${withLock}`);
    const result = await buildShell(wantedTarget, join(scratch, `new-${built.length}`), { locked });
    await checkpoint();
    if (result.kind === 'failed') return { kind: 'shell', target: wantedTarget, failed: result };
    built.push({ ...result, target: wantedTarget });
  }
  const otherOutputs = withoutBuiltShells(wanted, outputs.wanted);
  if (otherOutputs.length > 0) say(`building ${otherOutputs.map(outputName).join(', ')}${withLock}`);
  const output = await buildAll(target, locked.flake, otherOutputs);
  if (output) return { kind: 'output', target, output };
  const unused = await findNewlyBroken(verification, wanted);
  if (unused) return { kind: 'unused shell', name: unused };
  mentionUnbuilt(target, withoutBuiltShells(wanted, outputs.others));

  // A hook may change files, so none runs until all is built.
  const shells: (TestedShell & Checked & ShellPair)[] = [];
  for (const shell of built) shells.push(await testShell(verification, shell, join(scratch, `old-${shells.length}`)));
  const needsOldFlake = otherOutputs.length > 0 || shells.some(({ oldEnv }) => !oldEnv);
  const compare = (before?: string): ReturnType<typeof compareAll> =>
    compareAll(target, shells, otherOutputs, { before, after: locked.flake });
  const changes = await (needsOldFlake ? withOldFlake(verification, compare) : compare());
  const inputs = old || isUpdate(verification) ? changedInputs(old, locked.lock) : [];
  const summary = { inputs, ...changes, shells: [...lacking.map(skipped), ...changes.shells] };
  return { kind: 'built', shells, outputs: outputs.wanted, otherOutputs, summary };
}

/** Returns a dev shell that is not in use, and evaluates with the old lock alone. It prints Nix's error. */
async function findNewlyBroken(verification: Verification, built: readonly Target[]): Promise<string | undefined> {
  const { settings, target, locked, old } = verification;
  if (!old || (!isUpdate(verification) && shellFromFlag(settings) !== undefined)) return undefined;
  const failing = await shellsThatFail(target, locked.flake, built);
  if (failing.length === 0) return undefined;
  return withOldFlake(verification, async (flake) => {
    for (const { name, error } of failing) {
      if (flake === undefined || (await evaluateShells(target, flake, name)).kind !== 'found') continue;
      writeLines(2, error);
      return name;
    }
    return undefined;
  });
}

async function testShell(
  verification: Verification,
  built: BuiltShell,
  scratch: string,
): Promise<TestedShell & Checked & ShellPair> {
  const { settings, runsHook } = verification;
  const { target, env } = built;
  const old = await oldShell(verification, target, scratch);
  const pair = { target, env, oldEnv: old.env };
  if (built.kind === 'plain') {
    say(`no launcher's check can run in the dev shell "${target.shell}": ${built.reason}`);
    return { ...pair, failures: [], passed: [] };
  }
  const { shell } = built;
  const checked = await checkShell({ settings, target, shell, old: old.shell, runsHook });
  return { ...pair, ...checked, scriptHash: shell.scriptHash, marks: readMarks(shell.dir) };
}

/** An update caches the old shell, for the comparison and for a rollback. "ems verify" builds none. */
async function oldShell(
  verification: Verification,
  target: Target,
  scratch: string,
): Promise<{ env?: DevEnv; shell?: Startable }> {
  const { settings, old } = verification;
  if (!old) return {};
  if (!isUpdate(verification)) return { env: keptShell(target, old, 'last') };
  // If flake.nix no longer fits the old lock, Nix would build with another.
  if ((await mismatchedInputs(target)).length === 0) {
    const locked = { flake: '.', lock: old };
    const what = `building the dev shell "${target.shell}" with the old lock, to compare`;
    const record = await cacheShell({ settings, target, locked }, what);
    if (record?.kind === 'script') return { env: readDevEnv(join(record.dir, 'profile')), shell: record };
    // This one cannot be cached, as when it is impure.
    const built = record && (await buildShell(target, scratch, { locked }));
    if (built && built.kind !== 'failed') return built;
    say(`the dev shell "${target.shell}" did not build with the old lock; it does with the new`);
  }
  const lastGood = await lastGoodRecord(target, {});
  return { env: lastGood && readDevEnv(join(lastGood.dir, 'profile')) };
}

/** Gives `work` the flake with its old lock, or undefined if there is none that fits flake.nix. */
function withOldFlake<T>(verification: Verification, work: (flake?: string) => Promise<T>): Promise<T> {
  const { target, locked, old } = verification;
  if (!old || !haveSameSources(locked.lock, old)) return work();
  return isUpdate(verification) ? work('.') : withStage(target.dir, old, ({ flake }) => work(flake));
}

function isUpdate({ locked }: Verification): boolean {
  return locked.flake !== '.';
}

function skipped({ shell }: Target): ShellChange {
  return { name: shell, status: 'skipped', packages: [], sizeChange: 0 };
}
