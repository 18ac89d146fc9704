import { knownTarget, resolveTarget } from '../cache/default-shell.ts';
import { conditionsOf, describeReads, findFresh, isUntouched, readSnapshot, whyUnfit } from '../cache/freshness.ts';
import { shellDir } from '../cache/places.ts';
import { dirsByUse, markUsed, readRecord, type ScriptRecord, type ShellRecord } from '../cache/record.ts';
import { isRooted, keepRooted } from '../cache/roots.ts';
import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import { disableMemo, tentatively, unobserved } from '../system/consulted.ts';
import type { Exit } from '../system/errors.ts';
import { trace, verbose } from '../system/output.ts';
import { formatDate } from '../system/text.ts';

export interface Request {
  target: Target;
  /** The program that is to start. */
  program: Program;
  /** The programs of the launchers that may start in a shell. */
  programsIn: (target: Target) => Program[];
  refresh: boolean;
}

/** How a program gets its shell. The target is the one that is really used. */
export type Choice =
  | { kind: 'record' | 'last-good'; target: Target; record: ScriptRecord }
  | { kind: 'plain'; target: Target; notice?: string }
  | { kind: 'failed'; exit: Exit };

/** Finds a fresh record, or has Nix make one. */
export async function chooseShell(request: Request): Promise<Choice> {
  // Any fresh record will do, so a memo need not rest on how one was found: only on its being fresh.
  const usual = knownTarget(request.target);
  const latest = request.refresh ? undefined : unobserved(() => dirsByUse(shellDir(usual))[0]);
  const quick = latest === undefined ? undefined : tentatively(() => untouchedRecord(usual, latest));
  if (quick) {
    trace('cache', 'no file has been touched');
    return choiceOf(usual, quick);
  }

  const obtained = await unobserved(() => obtainRecord(request));
  if (obtained.kind !== 'fresh') {
    disableMemo('there is no fresh record');
    return obtained;
  }
  const { target, record } = obtained;
  if (!untouchedRecord(knownTarget(request.target), record.dir)) disableMemo('the record is not surely fresh');
  return choiceOf(target, record);
}

/** For settings that rule records out. */
export async function choosePlain(target: Target, reason?: string): Promise<Choice> {
  const used = await resolveTarget(target);
  return reason === undefined ? { kind: 'plain', target: used } : plainChoice(used, reason);
}

export function plainChoice(target: Target, reason: string): Choice {
  return { kind: 'plain', target, notice: `using plain "nix develop" for the shell "${target.shell}": ${reason}` };
}

/** Says, for -v, why there is no fresh record. */
export function lookForRecord(target: Target, readOnly: boolean): ShellRecord | undefined {
  const found = findFresh(target, readOnly);
  if (found.kind === 'fresh') return found.record;
  verbose(() => `Not using a record: ${found.reason}`);
  return undefined;
}

export function describeRecord(target: Target, record: ShellRecord): void {
  verbose(() =>
    record.kind === 'script'
      ? `Using the record of ${formatDate(record.date)}`
      : `Not using a record: ${record.reason}`,
  );
  verbose(() => `It depends on ${describeReads(target, readSnapshot(record)?.reads)}`);
}

export type Obtained = { kind: 'fresh'; target: Target; record: ShellRecord } | Choice;

async function obtainRecord(request: Request): Promise<Obtained> {
  const target = knownTarget(request.target);
  await keepRooted(target);
  const record = request.refresh ? undefined : lookForRecord(target, false);
  return record ? { kind: 'fresh', target, record } : (await import('./ask-nix.ts')).askNix(request);
}

/** The record in `dir`, if it is fresh and rooted, and no file has to be read to tell. */
function untouchedRecord(target: Target, dir: string): ShellRecord | undefined {
  const reading = readRecord(dir);
  if (reading.kind !== 'usable' || reading.record.shell !== target.shell) return undefined;
  const { record } = reading;
  const isFit = whyUnfit(target, record, conditionsOf(target)) === undefined;
  return isFit && isUntouched(target, record) && isRooted(dir) ? record : undefined;
}

function choiceOf(target: Target, record: ShellRecord): Choice {
  describeRecord(target, record);
  if (record.kind === 'script') return { kind: 'record', target, record };
  // A memo would not note the use, and no script of ours runs that could.
  disableMemo('the shell has no script');
  markUsed(record.dir);
  return plainChoice(target, record.reason);
}
