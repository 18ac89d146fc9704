import { hasProgram } from '../cache/check.ts';
import { knownTarget, resolveTarget } from '../cache/default-shell.ts';
import { checkOnce, firstWorking, lastGoodRecord } from '../cache/last-good.ts';
import { type ShellRecord, scriptRecords } from '../cache/record.ts';
import { recordShell } from '../cache/recorder.ts';
import { IMPLIED_SHELL, type Target } from '../nix/command.ts';
import { diagnose } from '../nix/diagnose.ts';
import { withConsent } from '../nix/flake-settings.ts';
import { missingWatch } from '../source/listing.ts';
import { EmsError, type Exit, USE_LAST_GOOD } from '../system/errors.ts';
import { isLogging, say, warn } from '../system/output.ts';
import { confirm } from '../system/prompt.ts';
import { wasInterrupted } from '../system/signals.ts';
import { formatDate } from '../system/text.ts';
import { type Obtained, plainChoice, type Request } from './choose.ts';

/** For a shell that has no fresh record. */
export async function askNix(request: Request): Promise<Obtained> {
  try {
    return await record(request);
  } catch (error) {
    if (error instanceof EmsError && (await wasInterrupted()))
      return interrupted(knownTarget(request.target), error.exit);
    throw error;
  }
}

async function record(request: Request): Promise<Obtained> {
  const isFirst = knownTarget(request.target) === request.target;
  const target = await resolveTarget(request.target, { announce: isFirst });
  const outcome = await recordShell({
    target: isLogging() ? await withConsent(target) : target,
    refresh: request.refresh,
    programs: request.programsIn(target),
    announce: (reason) => announce(target, reason),
  });
  if (outcome.kind === 'failed') return recover(request, target, outcome.exit);
  if (outcome.kind === 'unwritable') return plainChoice(target, `no record can be written (${outcome.error})`);
  if (outcome.kind === 'recorded') await warnIfWorse(request, target, outcome.record);
  return { kind: 'fresh', target, record: outcome.record };
}

function announce(target: Target, reason: string): void {
  if (target.role === 'fallback') say(`the flake has no shell "${IMPLIED_SHELL}", so its default shell is used`);
  say(`asking Nix for the shell "${target.shell}" of ${target.dir}: ${reason}`);
  const missing = missingWatch(target);
  if (missing) warn(`"watch" names ${missing}, which does not exist, so it is ignored`);
}

/** A program that crashes as it starts cannot tell the user about --last-good. */
async function warnIfWorse({ program }: Request, target: Target, record: ShellRecord): Promise<void> {
  const others = scriptRecords(target).filter(({ dir }) => dir !== record.dir);
  if (record.kind !== 'script' || others.length === 0) return;
  if (program.name !== undefined && !hasProgram(record, program)) return;
  const result = await checkOnce(target, record, program);
  if (result.kind === 'passed' || !(await firstWorking(target, others, program))) return;
  warn(
    `in the new shell, the program's check ${result.how}`,
    `To start from a shell in which it passes, ${USE_LAST_GOOD}.`,
  );
}

async function recover({ program }: Request, target: Target, exit: Exit): Promise<Obtained> {
  if (await wasInterrupted()) return interrupted(target, exit);
  const help = await diagnose(target);
  if (help) say(help);
  const record = await lastGoodRecord(target, program);
  if (!record) return { kind: 'failed', exit };
  const lastGood = `the last good shell, recorded ${formatDate(record.date)}`;
  const answer = confirm(`ems: Nix could not provide the shell. Start from ${lastGood}?`, true);
  if (answer === undefined) say(`to start from ${lastGood}, ${USE_LAST_GOOD}`);
  return answer ? { kind: 'last-good', target, record } : { kind: 'failed', exit };
}

function interrupted(target: Target, exit: Exit): Obtained {
  const hasRecord = scriptRecords(target).length > 0;
  say('interrupted', hasRecord ? `To start from the last good shell without waiting, ${USE_LAST_GOOD}.` : undefined);
  return { kind: 'failed', exit };
}
