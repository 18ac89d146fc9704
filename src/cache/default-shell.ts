import { join } from 'node:path';
import { fallbackFor, IMPLIED_SHELL, type Target } from '../nix/command.ts';
import { outsideMemo } from '../system/consulted.ts';
import { readText, statOf } from '../system/files.ts';
import { say } from '../system/output.ts';
import { stampOf } from '../system/stamp.ts';
import { writeCached } from '../system/write.ts';
import { impliedShellNote } from './places.ts';
import { finishedDirs, listRecords, scriptRecords } from './record.ts';

/**
 * Decides which shell to use where the user has named none: the implied one if Nix finds it, or else the flake's
 * default. Undefined if the flake is too broken to tell.
 */
export async function resolveTarget(target: Target, flake = '.'): Promise<Target | undefined> {
  if (!mayFallBack(target)) return target;
  const { lookUpByName } = await import('../nix/evaluate.ts');
  const answer = await lookUpByName(target, flake);
  if (answer === 'broken') return undefined;
  return answer === 'found' ? target : fallbackFor(target);
}

/** The same for plain `nix develop`. If Nix finds the implied shell, ems remembers that until flake.nix changes. */
export async function resolveUncached(target: Target): Promise<Target> {
  if (!mayFallBack(target)) return target;
  const stamp = stampOf(statOf(join(target.dir, 'flake.nix')));
  if (readText(impliedShellNote(target.dir)) === stamp) return target;
  // The flake may need its nixConfig to evaluate at all.
  const { withConsent } = await import('../nix/flake-settings.ts');
  const used = (await resolveTarget(target)) ?? (await resolveTarget(await withConsent(target)));
  try {
    if (used === target) writeCached(impliedShellNote(target.dir), stamp);
  } catch {
    // The next launch asks Nix again.
  }
  return used ?? target;
}

/** Returns the shell that was chosen last time, without asking Nix. */
export function knownTarget(target: Target): Target {
  return mayFallBack(target) && hasFallenBack(target) ? fallbackFor(target) : target;
}

/** Says that the default shell is used, if this is to be its first record. */
export function announceFallback(target: Target): void {
  if (target.role !== 'fallback' || hasFallenBack(target)) return;
  say(`the flake has no dev shell "${IMPLIED_SHELL}", so ems is using the default shell`);
}

/** --last-good needs neither Nix nor a flake.nix, only the directory for the hook to run in. */
export function hasLastGood(target: Target): boolean {
  return statOf(target.dir) !== undefined && scriptRecords(knownTarget(target)).length > 0;
}

/** Once the implied shell has been cached, its loss is an error that the default shell must not hide. */
export function mayFallBack(target: Target): boolean {
  return target.role === 'implied' && finishedDirs(target).length === 0;
}

function hasFallenBack(target: Target): boolean {
  // Each launch changes the marks of a record, so a memo must not depend on those.
  return outsideMemo(() => listRecords(fallbackFor(target)).some((record) => record.standsIn));
}
