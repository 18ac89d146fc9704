// Which dev shells an update or "ems verify" works on, and how they get into the cache.
import { findFresh } from '../cache/freshness.ts';
import { recordedTargets } from '../cache/inventory.ts';
import type { ShellRecord } from '../cache/record.ts';
import type { BuildRequest } from '../cache/recorder.ts';
import { type Marks, writeMarks } from '../cache/state.ts';
import { askWhichShell, hasSeveralCandidates, lastUsedTargets, withShellOf } from '../cache/which-shell.ts';
import { shellFromFlag } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import { isNamed, type Target, whyUncached } from '../config/target.ts';
import { ensureShell } from '../launch/ensure-shell.ts';
import { evaluateShells, listShells, lookUpShell, wholeError } from '../nix/evaluate.ts';
import { probeInBackground } from '../probe/background.ts';
import { isObject } from '../system/json.ts';
import { say, warn } from '../system/output.ts';
import { checkpoint } from '../system/signals.ts';

/** A shell that was built and tested. The hash tells whether a record is the very same shell. */
export interface TestedShell {
  target: Target;
  scriptHash?: string;
  marks?: Marks;
}

/** The shells to build with `flake`, and the ones that the config uses but the flake is `lacking`. */
export async function shellsToBuild(
  settings: Settings,
  target: Target,
  flake: string,
): Promise<{ wanted: Target[]; lacking: Target[] }> {
  const isNarrowed = flake === '.' && shellFromFlag(settings) !== undefined;
  const used = isNarrowed ? [target] : lastUsedTargets(settings).map((it) => withShellOf(target, it));
  const { present, absent } = await findShells([...used, ...(isNarrowed ? [] : recordedTargets(target))], flake);
  // These are wanted so that their build fails: one that the user has named, or one that the update takes away.
  const demanded =
    flake === '.'
      ? absent.filter((it) => it.shell === target.shell && !hasSeveralCandidates(it))
      : (await findShells(absent, '.')).present;
  const isDemanded = ({ shells }: Target): boolean => demanded.some(({ shell }) => shells.includes(shell));
  return { wanted: [...present, ...demanded], lacking: absent.filter((it) => used.includes(it) && !isDemanded(it)) };
}

/** The flake's dev shells besides the `built` ones that do not evaluate in `flake`, each with Nix's error. */
export async function shellsThatFail(
  target: Target,
  flake: string,
  built: readonly Target[],
): Promise<{ name: string; error: string }[]> {
  const names = (await listShells(target)) ?? [];
  const others = names.filter((name) => !built.some(({ shell }) => shell.replaceAll('"', '') === name));
  const all = others.length > 0 ? await evaluateShells(target, flake) : undefined;
  const failing = [];
  for (const name of others) {
    // Nix stops at the first error, so each shell is then evaluated alone.
    if (all?.kind === 'found' && isObject(all.value) && name in all.value) continue;
    const { kind, log } = await evaluateShells(target, flake, name);
    if (kind !== 'found') failing.push({ name, error: wholeError(log) });
  }
  return failing;
}

/** Caches a shell as a launch would, whatever the key "cache" says. Undefined if that has failed. */
export async function cacheShell(request: Omit<BuildRequest, 'stale'>, what: string): Promise<ShellRecord | undefined> {
  const outcome = await ensureShell({ ...request, announce: () => say(what) });
  await checkpoint();
  return outcome.kind === 'cached' ? outcome.record : undefined;
}

/** Caches the shells that have been tested, so that the next launch starts at once and repeats no check. */
export async function cacheTested(
  settings: Settings,
  baseTarget: Target,
  tested: readonly TestedShell[],
): Promise<void> {
  for (const { scriptHash, marks, target: testedTarget } of tested) {
    const target = withShellOf(baseTarget, testedTarget);
    const isSame = (it: ShellRecord): boolean => it.kind === 'script' && it.scriptHash === scriptHash;
    const cached = findFresh(target);
    // Nix has just built the shell, so Nix is right and the cache is not.
    const refresh = cached.kind === 'fresh' && cached.record.kind === 'script' && !isSame(cached.record);
    const record = await cacheShell({ settings, target, refresh }, `caching the dev shell "${target.shell}"`);
    if (!record) warn(`the dev shell "${target.shell}" could not be cached, so its next launch asks Nix`);
    if (record && marks && isSame(record)) writeMarks(record.dir, marks);
    if (record && !whyUncached(settings, target)) probeInBackground(target, record);
  }
}

/** Asks Nix which of these shells a flake has. Each is named once, and the `absent` ones are as they were asked for. */
async function findShells(asked: readonly Target[], flake: string): Promise<{ present: Target[]; absent: Target[] }> {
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
