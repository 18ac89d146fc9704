// The rule "lisp, or else the default shell". Other code takes its targets from here, and sees only the result.
import { join } from 'node:path';
import type { Launcher } from '../config/launchers.ts';
import { IMPLIED_SHELL, type Settings } from '../config/settings.ts';
import { targetFor, usedTargets } from '../config/target.ts';
import { DEFAULT_SHELL, type Target } from '../nix/command.ts';
import { readText, statOf } from '../system/files.ts';
import { say } from '../system/output.ts';
import { stampOf } from '../system/stamp.ts';
import { writeCached } from '../system/write.ts';
import { impliedShellNote } from './places.ts';
import { finishedDirs, hasStoodIn, type ShellRecord, scriptRecords } from './record.ts';

/** The shell for a launcher or another command. Where the user has named none, it is the one chosen last time. */
export function settledTarget(settings: Settings, launcher?: Launcher): Target {
  return asLastTime(targetFor(settings, launcher));
}

/** The same for every shell of the flake that the settings use. */
export function settledTargets(settings: Settings): Target[] {
  return usedTargets(settings).map(asLastTime);
}

/** The same flake and settings, with a shell that the user has named. */
export function withShellNamed(target: Target, shell: string): Target {
  return { ...target, shell, isNamed: true, insteadOf: undefined };
}

/** The same flake and settings, with the shell of another target. */
export function withShellOf(target: Target, { shell, isNamed, insteadOf }: Target): Target {
  return { ...target, shell, isNamed, insteadOf };
}

/** The target that a record was built for, whatever the user has asked for now. */
export function asRecorded(target: Target, record: ShellRecord): Target {
  return record.standsIn ? asFallback(target) : withShellNamed(target, target.shell);
}

/** The shells that a target may turn out to be, the preferred one first. */
export function candidatesFor(target: Target): [Target, ...Target[]] {
  const implied: Target = { ...target, shell: IMPLIED_SHELL, insteadOf: undefined };
  // Once the implied shell has been cached, its loss is an error that the default shell must not hide.
  const isOpen = !target.isNamed && finishedDirs(implied).length === 0;
  return isOpen ? [implied, asFallback(target)] : [target];
}

/** Whether only Nix can tell which shell the target is. */
export function isUnsettled(target: Target): boolean {
  return candidatesFor(target).length > 1;
}

/** Asks Nix which shell the target is now. Undefined if the flake is too broken to tell. */
export async function askWhichShell(target: Target, flake = '.'): Promise<Target | undefined> {
  const [preferred, fallback] = candidatesFor(target);
  if (!fallback) return preferred;
  const { lookUpByName } = await import('../nix/evaluate.ts');
  return { found: preferred, missing: fallback, broken: undefined }[await lookUpByName(preferred, flake)];
}

/** The same for plain `nix develop`. If Nix finds the implied shell, ems remembers that until flake.nix changes. */
export async function askWhichUncached(target: Target): Promise<Target> {
  const [preferred, fallback] = candidatesFor(target);
  if (!fallback) return preferred;
  const stamp = stampOf(statOf(join(target.dir, 'flake.nix')));
  if (readText(impliedShellNote(target.dir)) === stamp) return preferred;
  // The flake may need its nixConfig to evaluate at all.
  const { withConsent } = await import('../nix/flake-settings.ts');
  const used = (await askWhichShell(target)) ?? (await askWhichShell(await withConsent(target)));
  try {
    if (used && !used.insteadOf && !used.consent) writeCached(impliedShellNote(target.dir), stamp);
  } catch {
    // The next launch asks Nix again.
  }
  return used ?? preferred;
}

/** Says that the default shell is used, if this is to be its first record. In a project, that is no surprise. */
export function announceFallback(target: Target): void {
  if (!target.insteadOf || target.isFound || hasStoodIn(target)) return;
  say(`the flake has no dev shell "${IMPLIED_SHELL}", so ems is using the default shell`);
}

/** --last-good needs neither Nix nor a flake.nix, only the directory for the hook to run in. */
export function hasLastGood(target: Target): boolean {
  return statOf(target.dir) !== undefined && scriptRecords(asLastTime(target)).length > 0;
}

function asFallback(target: Target): Target {
  return { ...target, shell: DEFAULT_SHELL, isNamed: false, insteadOf: IMPLIED_SHELL };
}

function asLastTime(target: Target): Target {
  const [preferred, fallback] = candidatesFor(target);
  return fallback && hasStoodIn(fallback) ? fallback : preferred;
}
