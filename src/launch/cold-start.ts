import { developPlan, type Start, type Target } from '../nix/command.ts';
import { diagnose } from '../nix/diagnose.ts';
import type { Freshness } from '../records/freshness.ts';
import { readRecord } from '../records/record.ts';
import { recordShell } from '../records/recorder.ts';
import type { Exit } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { confirm } from '../system/prompt.ts';
import { run } from '../system/run.ts';
import { wasInterrupted } from '../system/signals.ts';
import { formatDate } from '../system/text.ts';
import { activationPlan } from './activation.ts';

/** Starts a program in a shell that has no fresh record. */
export async function coldStart(target: Target, start: Start, found: Freshness, force: boolean): Promise<Exit> {
  const outcome = await recordShell(target, found, force);
  if ('record' in outcome) return run(activationPlan(target, outcome.record, start));
  if ('failed' in outcome) return recover(target, start, outcome.failed);
  say(`using plain "nix develop" for the shell "${target.shell}": ${outcome.unrecordable}`);
  return run(developPlan(target, start));
}

async function recover(target: Target, start: Start, exit: Exit): Promise<Exit> {
  if (await wasInterrupted()) return exit;
  const help = await diagnose(target);
  if (help) say(help);
  const record = readRecord(target);
  if (typeof record === 'string') return exit;
  const lastGood = `the last good shell, recorded ${formatDate(record.date)}`;
  const answer = confirm(`ems: Nix could not provide the shell. Start from ${lastGood}?`, true);
  if (answer === undefined) say(`to start from ${lastGood}, put --last-good before the command`);
  return answer ? run(activationPlan(target, record, start)) : exit;
}
