import type { Program } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import { conditionsOf, describeReads, findFresh, isUntouched, readSnapshot, whyUnfit } from '../records/freshness.ts';
import { knownTarget, resolveTarget } from '../records/implied.ts';
import { markUsed, readRecord, type ScriptRecord, type ShellRecord } from '../records/record.ts';
import { isRooted, rootAllAgain } from '../records/roots.ts';
import { doubt, unobserved } from '../system/consulted.ts';
import { codeOf, type Exit } from '../system/errors.ts';
import { verbose } from '../system/output.ts';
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
  const obtained = await unobserved(() => obtainRecord(request));
  if (obtained.kind !== 'fresh') {
    doubt('there is no fresh record');
    return obtained;
  }
  const { target, record } = obtained;
  // Any fresh record will do, so a memo need not rest on how this one was found: only on its being fresh.
  if (!isQuicklyFresh(request.target, record)) doubt('the record is not surely fresh');
  return record.kind === 'script' ? { kind: 'record', target, record } : plainChoice(target, record.reason);
}

/** For settings that rule records out. */
export async function choosePlain(target: Target, reason?: string): Promise<Choice> {
  const used = await resolveTarget(target);
  return reason === undefined ? { kind: 'plain', target: used } : plainChoice(used, reason);
}

export function plainChoice(target: Target, reason: string): Choice {
  return { kind: 'plain', target, notice: `using plain "nix develop" for the shell "${target.shell}": ${reason}` };
}

/** Says, for -v, whether there is a fresh record. */
export function lookForRecord(target: Target, readOnly: boolean): ShellRecord | undefined {
  const found = findFresh(target, readOnly);
  if (found.kind === 'stale') verbose(() => `Not using a record: ${found.reason}`);
  else describeRecord(target, found.record);
  return found.kind === 'fresh' ? found.record : undefined;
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
  const record = request.refresh ? undefined : lookForRecord(target, false);
  if (!record) return (await import('./ask-nix.ts')).askNix(request);
  try {
    // No script runs that would do it.
    if (record.kind === 'plain') markUsed(record.dir);
    if (!isRooted(record.dir)) await rootAllAgain(target);
  } catch (error) {
    // The record can start all the same.
    if (codeOf(error) === undefined) throw error;
  }
  return { kind: 'fresh', target, record };
}

function isQuicklyFresh(asked: Target, { dir, shell }: ShellRecord): boolean {
  const target = knownTarget(asked);
  const reading = readRecord(dir);
  if (target.shell !== shell || reading.kind !== 'usable') return false;
  const { record } = reading;
  return whyUnfit(target, record, conditionsOf(target)) === undefined && isRooted(dir) && isUntouched(target, record);
}
