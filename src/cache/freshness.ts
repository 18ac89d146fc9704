import { join } from 'node:path';
import type { Target } from '../nix/command.ts';
import { programIdentity, settingsText, storeIdentity } from '../nix/identity.ts';
import { missingWatch } from '../source/listing.ts';
import {
  changeBetween,
  type Dependencies,
  isSnapshot,
  type Snapshot,
  type Survey,
  snapshotOf,
  surveySource,
} from '../source/snapshot.ts';
import { makeStatCache, statCacheHolds } from '../source/stat-cache.ts';
import { messageOf } from '../system/errors.ts';
import { readJson } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { trace } from '../system/output.ts';
import { remove, writeCached } from '../system/write.ts';
import { shellDir } from './places.ts';
import { listRecords, type ShellRecord, whyNoRecord } from './record.ts';

/** What a shell rests on besides its source, and the words for a change of it. */
const CONDITIONS: Readonly<Record<string, readonly [valueFor: (target: Target) => string, change: string]>> = {
  dir: [({ dir }) => dir, 'the flake has moved'],
  nixArgs: [({ nixArgs }) => JSON.stringify(nixArgs), 'nixArgs changed'],
  watch: [({ watch }) => JSON.stringify(watch), 'watch changed'],
  program: [({ nix }) => programIdentity(nix), 'the Nix program changed'],
  store: [storeIdentity, 'the Nix store changed'],
  settings: [settingsText, "Nix's settings changed"],
};

export type Conditions = Record<string, string>;

/** `survey` is the look at the source that showed the records to be stale, if it came to that. */
export type Freshness = { kind: 'fresh'; record: ShellRecord } | { kind: 'stale'; reason: string; survey?: Survey };

/** Finds a fresh record among those of a shell. `readOnly` keeps it from saving what makes the next check quicker. */
export function findFresh(target: Target, readOnly = false): Freshness {
  trace('cache', `the records of "${target.shell}" belong in ${shellDir(target)}`);
  const conditions = conditionsOf(target);
  let reason: string | undefined;
  let survey: Survey | undefined;
  for (const record of listRecords(target)) {
    let change = whyUnfit(target, record, conditions);
    if (change === undefined && !isUntouched(target, record)) {
      ({ change, survey } = compareContents(target, record, survey, readOnly));
    }
    if (change === undefined) return { kind: 'fresh', record };
    reason ??= change;
  }
  return { kind: 'stale', reason: reason ?? whyNoRecord(target), survey };
}

/** One survey serves for all records, so it is handed on. */
function compareContents(
  target: Target,
  record: ShellRecord,
  known: Survey | undefined,
  readOnly: boolean,
): { change?: string; survey?: Survey } {
  trace('cache', 'comparing contents');
  const before = readSnapshot(record);
  if (!before) return { change: 'its record is damaged', survey: known };
  try {
    const survey = known ?? surveySource(target, before);
    const change = changeBetween(before, snapshotOf(survey, before.reads));
    if (change === undefined && !readOnly) trySaving(record, survey, before.reads);
    return { change, survey };
  } catch (error) {
    return { change: `the flake's files cannot be checked (${messageOf(error)})` };
  }
}

/** Why a record will not do, whatever the source is like. */
export function whyUnfit(target: Target, record: ShellRecord, conditions: Conditions): string | undefined {
  if (record.doubt) return record.doubt;
  if (target.role === 'fallback' && !record.standsIn) return 'it has not stood in for another shell yet';
  return Object.entries(CONDITIONS).find(([name]) => record.conditions[name] !== conditions[name])?.[1][1];
}

export function isUntouched(target: Target, { dir }: ShellRecord): boolean {
  return statCacheHolds(readJson(join(dir, 'shortcut.json')), target.dir);
}

/** Only hashes are stored, because Nix's settings and arguments can hold access tokens. */
export function conditionsOf(target: Target): Conditions {
  return Object.fromEntries(
    Object.entries(CONDITIONS).map(([name, [valueFor]]) => [name, shortHash(valueFor(target))]),
  );
}

export function readSnapshot({ dir }: ShellRecord): Snapshot | undefined {
  const data = readJson(join(dir, 'snapshot.json'));
  return isSnapshot(data) ? data : undefined;
}

/** Notes that the record in `dir` is right for the source as surveyed. */
export function saveSnapshot(
  dir: string,
  survey: Survey,
  reads: Dependencies | undefined,
  shortcut = makeStatCache(survey, reads),
): void {
  writeCached(join(dir, 'snapshot.json'), JSON.stringify(snapshotOf(survey, reads)));
  if (shortcut) writeCached(join(dir, 'shortcut.json'), JSON.stringify(shortcut));
  else remove(join(dir, 'shortcut.json'));
}

/** Which files a record depends on, in words. */
export function describeReads(target: Target, reads: Dependencies | undefined): string {
  if (target.watch.length > 0 && !missingWatch(target)) return 'the files that "watch" names';
  if (!reads) return 'all files of the flake, until the first change makes ems find out which it reads';
  return reads.kind === 'some' ? reads.files.join(', ') : `all files of the flake, because ${reads.reason}`;
}

function trySaving({ dir }: ShellRecord, survey: Survey, reads: Dependencies | undefined): void {
  try {
    saveSnapshot(dir, survey, reads);
  } catch (error) {
    trace('cache', `cannot save the new stamps: ${messageOf(error)}`);
  }
}
