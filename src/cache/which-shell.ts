// Settles which of a target's shells is meant: by what is cached, or by asking Nix.
import { join } from 'node:path';
import type { Launcher } from '../config/launchers.ts';
import type { Settings } from '../config/settings.ts';
import { preferredShells, type Target, targetFor, usedTargets } from '../config/target.ts';
import { DEFAULT_SHELL } from '../nix/command.ts';
import { readText, statOf } from '../system/files.ts';
import { say } from '../system/output.ts';
import { stampOf } from '../system/stamp.ts';
import { writeCached } from '../system/write.ts';
import { foundShellNote } from './places.ts';
import { finishedDirs, hasStoodIn, type ShellRecord, scriptRecords, usedInsteadOf } from './record.ts';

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
  return { ...target, shell, shells: [shell] };
}

/** The same flake and settings, with the shell of another target. */
export function withShellOf(target: Target, { shell, shells }: Target): Target {
  return { ...target, shell, shells };
}

/** The target that a record was built for, whatever the user has asked for now. */
export function asRecorded(target: Target, record: ShellRecord): Target {
  return { ...target, shells: [...usedInsteadOf(record), target.shell] };
}

/** The shells that a target may turn out to be, the preferred one first. */
export function candidatesFor(target: Target): [Target, ...Target[]] {
  const [first = target, ...others] = target.shells.map((shell) => ({ ...target, shell }));
  // Once a shell has been cached, its loss is an error that a later one must not hide.
  const cached = [first, ...others].slice(0, -1).findIndex((it) => finishedDirs(it).length > 0);
  return [first, ...(cached < 0 ? others : others.slice(0, cached))];
}

/** Whether only Nix can tell which shell the target is. */
export function isUnsettled(target: Target): boolean {
  return candidatesFor(target).length > 1;
}

/** Asks Nix which shell the target is now. Undefined if the flake is too broken to tell. */
export async function askWhichShell(target: Target, flake = '.'): Promise<Target | undefined> {
  const candidates = candidatesFor(target);
  for (const candidate of candidates.slice(0, -1)) {
    const { lookUpByName, lookUpShell } = await import('../nix/evaluate.ts');
    const kind = await (candidate.shell === DEFAULT_SHELL ? lookUpShell : lookUpByName)(candidate, flake);
    if (kind !== 'missing') return kind === 'found' ? candidate : undefined;
  }
  return candidates.at(-1);
}

/** The same for plain `nix develop`. If Nix finds the preferred shell, ems remembers that until flake.nix changes. */
export async function askWhichUncached(target: Target): Promise<Target> {
  const [preferred, other] = candidatesFor(target);
  if (!other) return preferred;
  const note = `${preferred.shell} ${stampOf(statOf(join(target.dir, 'flake.nix')))}`;
  if (readText(foundShellNote(target.dir)) === note) return preferred;
  // The flake may need its nixConfig to evaluate at all.
  const { withConsent } = await import('./consent.ts');
  const used = (await askWhichShell(target)) ?? (await askWhichShell(await withConsent(target)));
  try {
    if (used?.shell === preferred.shell && !used.consent) writeCached(foundShellNote(target.dir), note);
  } catch {
    // The next launch asks Nix again.
  }
  return used ?? preferred;
}

/** Says that a shell is used instead of the preferred one, if this is to be its first such record. */
export function announceFallback(target: Target): void {
  const [preferred] = preferredShells(target);
  if (preferred === undefined || target.advice.isFound || hasStoodIn(target)) return;
  const used = target.shell === DEFAULT_SHELL ? 'the default shell' : `"${target.shell}"`;
  say(`the flake has no dev shell "${preferred}", so ems is using ${used}`);
}

/** --last-good needs neither Nix nor a flake.nix, only the directory for the hook to run in. */
export function hasLastGood(target: Target): boolean {
  return statOf(target.dir) !== undefined && scriptRecords(asLastTime(target)).length > 0;
}

function asLastTime(target: Target): Target {
  const [preferred, ...others] = candidatesFor(target);
  // The default shell may have been cached by its name, beside the one that is meant.
  const isLikely = (it: Target): boolean => (it.shell === DEFAULT_SHELL ? hasStoodIn(it) : finishedDirs(it).length > 0);
  return others.find(isLikely) ?? preferred;
}
