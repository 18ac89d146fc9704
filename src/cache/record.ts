import { dirname, join } from 'node:path';
import * as v from 'valibot';
import type { Program } from '../config/launchers.ts';
import { preferredShells, type Target } from '../config/target.ts';
import { upgradeRecord } from '../migrate/on-read.ts';
import { readJson, readText, statOf } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { DATE, isObject, STRINGS } from '../system/json.ts';
import { which } from '../system/paths.ts';
import { writeJson } from '../system/write.ts';
import { shellDir, subdirs } from './places.ts';
import { createMarks, lastFinishedHook, lastUsed } from './state.ts';

const VERSION = 2;
const DAMAGED = 'the cached shell is damaged';

const STARTABLE = v.object({
  dir: v.string(),
  bash: v.string(),
  scriptHash: v.string(),
  /** What has to be in the store for the shell to start. */
  needs: STRINGS,
  /** The shell's PATH, before its hook has run. */
  path: v.string(),
  hasHook: v.boolean(),
});

const NOTES = v.object({
  dir: v.string(),
  shell: v.string(),
  date: DATE,
  /** The shells that Nix has shown to be missing, so that this one is used. */
  insteadOf: STRINGS,
  /** Hashes of what the shell depends on besides the flake's files. See conditions.ts. */
  conditions: v.record(v.string(), v.string()),
  /** The settings of the flake's nixConfig that the user has allowed for this build. */
  accepted: v.optional(v.array(v.object({ name: v.string(), value: v.string() }))),
  /** Nix's three settings for the prompt of bash, if any is set. */
  prompt: v.optional(STRINGS),
  /** The key of the lock that it was made with; empty for none. */
  lock: v.string(),
  /** If it is not empty, the record is used only as a last good shell. Its key in record.json is "doubt". */
  neverFreshReason: v.string(),
});

const RECORD = v.variant('kind', [
  v.object({ kind: v.literal('script'), ...NOTES.entries, ...STARTABLE.entries }),
  v.object({ kind: v.literal('plain'), ...NOTES.entries, reason: v.string() }),
]);

/** What it takes to start a built shell. Its script is env.sh, in the same directory as its roots. */
export type Startable = v.InferOutput<typeof STARTABLE>;

/** A cached shell, or a note that only plain `nix develop` can start this shell. */
export type ShellRecord = v.InferOutput<typeof RECORD>;

export type ScriptRecord = Extract<ShellRecord, { kind: 'script' }>;

export type Reading = { kind: 'usable'; record: ShellRecord } | { kind: 'unusable'; reason: string };

/** The records of a shell that can start, fresh or not. The one used last comes first. */
export function listRecords(target: Pick<Target, 'dir' | 'shell'>): ShellRecord[] {
  return dirsByUse(shellDir(target))
    .map(readRecord)
    .flatMap((reading) => (reading.kind === 'usable' ? reading.record : []));
}

/** The directories of the records of some shells, the one used last first. */
export function dirsByUse(...shellDirs: string[]): string[] {
  const newestFirst = shellDirs.flatMap(subdirs).sort().reverse();
  const used = new Map(newestFirst.map((path) => [path, lastUsed(path)]));
  return newestFirst.sort((a, b) => (used.get(b) ?? 0) - (used.get(a) ?? 0));
}

export function scriptRecords(target: Pick<Target, 'dir' | 'shell'>): ScriptRecord[] {
  return listRecords(target).filter((record) => record.kind === 'script');
}

/** The directories that are or were records, usable or not. One without record.json was never finished. */
export function finishedDirs(target: Target): string[] {
  return subdirs(shellDir(target)).filter((dir) => statOf(recordFile(dir)));
}

/** Whether Nix had shown, when the record was made, that the flake lacks the shell that the target prefers. */
export function isRecordOf(target: Target, record: ShellRecord): boolean {
  return preferredShells(target).every((shell) => record.insteadOf.includes(shell));
}

/** Says why the newest record cannot start. Undefined if there is none. */
export function whyNoRecord(target: Target): string | undefined {
  const newest = finishedDirs(target).sort().at(-1);
  const reading = newest === undefined ? undefined : readRecord(newest);
  return reading?.kind === 'unusable' ? reading.reason : undefined;
}

export function readRecord(dir: string): Reading {
  const data = upgradeRecord(readJson(recordFile(dir)));
  const record =
    isObject(data) && data.version === VERSION ? { ...data, dir, neverFreshReason: data.doubt } : undefined;
  if (!v.is(RECORD, record)) return { kind: 'unusable', reason: DAMAGED };
  const reason = record.kind === 'script' ? whyCannotStart(record) : undefined;
  return reason === undefined ? { kind: 'usable', record } : { kind: 'unusable', reason };
}

export function whyCannotStart({ dir, scriptHash, bash, needs }: Startable): string | undefined {
  if (!needs.includes(bash)) return DAMAGED;
  if (shortHash(readText(join(dir, 'env.sh'), 'latin1') ?? '') !== scriptHash) return DAMAGED;
  return needs.every((path) => statOf(path)) ? undefined : 'the store paths of the cached shell are gone';
}

/** Makes a record usable, by one rename. A shell with no hook counts as having worked, because no hook can fail. */
export function publish(record: ShellRecord, hasWorked = record.kind === 'script' && !record.hasHook): void {
  const { dir, neverFreshReason: doubt, ...stored } = record;
  const earlier = dirsByUse(dirname(dir)).filter((other) => statOf(recordFile(other)));
  createMarks(dir, earlier, hasWorked && record.kind === 'script' ? record.path : undefined);
  writeJson(recordFile(dir), { version: VERSION, ...stored, doubt });
}

/** Makes sure that the record is never fresh again. It can still be the last good shell. */
export function retire(dir: string, neverFreshReason: string): void {
  const data = readJson(recordFile(dir));
  if (isObject(data) && !data.doubt) writeJson(recordFile(dir), { ...data, doubt: neverFreshReason });
}

export function recordFile(dir: string): string {
  return join(dir, 'record.json');
}

/** The shell's own PATH entries, with those that its hook adds if it has ever run. */
export function ownPath(shell: Startable): string {
  return lastFinishedHook(shell.dir)?.path ?? shell.path;
}

/** Whether the shell itself provides the program. */
export function hasProgram(shell: Startable, { name }: Program): boolean {
  return name !== undefined && which(name, ownPath(shell)) !== undefined;
}

/** Whether the program is looked up on PATH, and the shell does not have it. */
export function lacks(shell: Startable, program: Program): boolean {
  return program.name !== undefined && !hasProgram(shell, program);
}
