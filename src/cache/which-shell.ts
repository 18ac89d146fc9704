// Settles which of a target's shells is meant: by what is cached, or by asking Nix.
import { join } from 'node:path';
import type { Launcher } from '../config/launchers.ts';
import { LISP_SHELL } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import { type Target, targetFor, usedTargets } from '../config/target.ts';
import { DEFAULT_SHELL } from '../nix/command.ts';
import { readText, statOf } from '../system/files.ts';
import { stampOf } from '../system/stamp.ts';
import { writeCached } from '../system/write.ts';
import { foundShellNote } from './places.ts';
import { finishedDirs, isRecordOf, listRecords, type ShellRecord, scriptRecords } from './record.ts';
import { lastUsed } from './state.ts';

/** Where the user has named no shell, this is the one that was used last. It does not ask Nix. */
export function lastUsedTarget(target: Target): Target {
  const candidates = candidatesFor(target);
  if (candidates.length === 1) return candidates[0];
  const lastUse = (it: Target): number => {
    const record = listRecords(it).find((other) => isRecordOf(it, other));
    // Until Nix is asked, a cached "lisp" is the best sign of what is meant. The default is also cached by its name.
    return record ? lastUsed(record.dir) : it.shell === LISP_SHELL && finishedDirs(it).length > 0 ? 1 : 0;
  };
  return candidates.toSorted((a, b) => lastUse(b) - lastUse(a))[0] ?? target;
}

/** The same for a launcher, or else for any other command. */
export function lastUsedTargetFor(settings: Settings, launcher?: Launcher): Target {
  return lastUsedTarget(targetFor(settings, launcher));
}

/** The same for every shell of the flake that the settings use. */
export function lastUsedTargets(settings: Settings): Target[] {
  return usedTargets(settings).map(lastUsedTarget);
}

/** The same flake and settings, with a shell that the user has named. */
export function withShellNamed(target: Target, shell: string): Target {
  return { ...target, shell, shells: [shell] };
}

/** The same flake and settings, with the shell of another target. */
export function withShellOf(target: Target, { shell, shells }: Target): Target {
  return { ...target, shell, shells };
}

/** The target that a record was built for, whatever the user has asked for now. */
export function asRecorded(target: Target, record: ShellRecord): Target {
  return { ...target, shells: [...record.insteadOf, target.shell] };
}

/** The shells that a target may turn out to be, the preferred one first. */
export function candidatesFor(target: Target): [Target, ...Target[]] {
  const [first = target, ...others] = target.shells.map((shell) => ({ ...target, shell }));
  // The user's editor is in that shell. If it goes, the default must not hide that, nor the last good shell.
  return target.isOwn && finishedDirs(first).length > 0 ? [first] : [first, ...others];
}

/** Whether only Nix can tell which shell the target is. */
export function hasSeveralCandidates(target: Target): boolean {
  return candidatesFor(target).length > 1;
}

/** Asks Nix which shell the target is now. Undefined if the flake is too broken to tell. */
export async function askWhichShell(target: Target, flake = '.'): Promise<Target | undefined> {
  const [preferred, other] = candidatesFor(target);
  if (!other) return preferred;
  const { lookUpByName, lookUpShell } = await import('../nix/evaluate.ts');
  // This is the cheaper question, and for most flakes the only one.
  const lisp = await lookUpByName({ ...target, shell: LISP_SHELL }, flake);
  // The record will say that "lisp" is missing, so it also serves the commands that prefer that shell.
  if (lisp === 'missing') return { ...target, shell: DEFAULT_SHELL, shells: [LISP_SHELL, DEFAULT_SHELL] };
  const kind = preferred.shell === LISP_SHELL ? lisp : await lookUpShell(preferred, flake);
  return { found: preferred, missing: other, broken: undefined }[kind];
}

/** The same for plain `nix develop`. If the user's own flake has "lisp", ems remembers that until flake.nix changes. */
export async function askWhichUncached(target: Target): Promise<Target> {
  const [preferred, other] = candidatesFor(target);
  if (!other) return preferred;
  const note = `${preferred.shell} ${stampOf(statOf(join(target.dir, 'flake.nix')))}`;
  if (readText(foundShellNote(target.dir)) === note) return preferred;
  // The flake may need its nixConfig to evaluate at all.
  const { withConsent } = await import('./consent.ts');
  const used = (await askWhichShell(target)) ?? (await askWhichShell(await withConsent(target)));
  try {
    if (target.isOwn && used?.shell === preferred.shell && !used.consent) writeCached(foundShellNote(target.dir), note);
  } catch {
    // The next launch asks Nix again.
  }
  return used ?? preferred;
}

/** --last-good needs neither Nix nor a flake.nix, only the directory for the hook to run in. */
export function hasLastGood(target: Target): boolean {
  return statOf(target.dir) !== undefined && scriptRecords(lastUsedTarget(target)).length > 0;
}
