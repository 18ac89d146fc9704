import { checkStore, missingNix } from '../advice/nix.ts';
import { diagnose } from '../cache/diagnose.ts';
import { findFresh } from '../cache/freshness.ts';
import { recordedTargets } from '../cache/inventory.ts';
import type { ShellRecord } from '../cache/record.ts';
import { hasSeveralCandidates, lastUsedTargetFor, lastUsedTargets, withShellNamed } from '../cache/which-shell.ts';
import { missingFlake } from '../config/flake-dir.ts';
import { shellFromFlag } from '../config/select.ts';
import type { Settings } from '../config/settings.ts';
import { type Target, whyUncached } from '../config/target.ts';
import { noteLockInUse } from '../locks/note-use.ts';
import { lookUpShell } from '../nix/evaluate.ts';
import { nixPrintDevEnv } from '../nix/plans.ts';
import { canProbe, describeDependencies, prepareCommand } from '../probe/background.ts';
import { probeRecord } from '../probe/probe-record.ts';
import { EXIT, type Exit, messageOf } from '../system/errors.ts';
import { print, say } from '../system/output.ts';
import { printPlan } from '../system/plan.ts';
import { checkpoint } from '../system/signals.ts';
import { printable } from '../system/text.ts';
import { ensureShell } from './ensure-shell.ts';

/** Caches the shell that is `named`, or every shell in use, and prints dependencies. It goes on after a failure. */
export async function prepareShells(settings: Settings, named: string | undefined, isDryRun: boolean): Promise<Exit> {
  const done = new Set<string>();
  let status: Exit = 0;
  for (const { target, isOptional } of shellsToPrepare(settings, named)) {
    const name = `${target.dir}#${target.shell}`;
    if (done.has(name)) continue;
    done.add(name);
    const exit = isDryRun ? printPlan(nixPrintDevEnv(target)) : await prepareShell(settings, target, isOptional, done);
    status ||= exit;
  }
  return status;
}

/** A shell is optional if only the cache names it. The flake may no longer have it. */
function shellsToPrepare(settings: Settings, named: string | undefined): { target: Target; isOptional: boolean }[] {
  const usual = lastUsedTargetFor(settings);
  if (named !== undefined) return [{ target: withShellNamed(usual, named), isOptional: false }];
  if (shellFromFlag(settings) !== undefined) return [{ target: usual, isOptional: false }];
  // From the user's own flake, it also covers the flakes of their launchers.
  const ofLaunchers = usual.isOwn ? settings.launchers.map((launcher) => lastUsedTargetFor(settings, launcher)) : [];
  const elsewhere = ofLaunchers.filter(({ dir, isTrusted }) => dir !== usual.dir && isTrusted);
  return [
    ...[...lastUsedTargets(settings), ...elsewhere].map((target) => ({ target, isOptional: false })),
    ...recordedTargets(usual).map((target) => ({ target, isOptional: true })),
  ];
}

async function prepareShell(settings: Settings, target: Target, isOptional: boolean, done: Set<string>): Promise<Exit> {
  const problem = missingFlake(target.dir, target.origin, ['prepare']) ?? missingNix(target.nix);
  if (problem) {
    say(problem.message, problem.hint);
    return problem.exit;
  }
  const whyNot = whyUncached(settings, target);
  if (whyNot) {
    say(`the dev shell${hasSeveralCandidates(target) ? '' : ` "${target.shell}"`} is not cached, because ${whyNot}`);
    return 0;
  }
  const isStale = (): boolean => findFresh(target).kind !== 'fresh';
  if (isOptional && isStale() && (await lookUpShell(target)) === 'missing') return 0;

  const outcome = await ensureShell({ settings, target });
  await checkpoint();
  done.add(`${target.dir}#${outcome.target.shell}`);
  if (outcome.kind === 'cached') {
    await noteLockInUse(target.dir);
    return listDependencies(outcome.target, outcome.record);
  }
  if (outcome.kind === 'failed') await checkStore(target, outcome.exit);
  const cause =
    outcome.kind === 'failed'
      ? (outcome.cause?.message ?? (await diagnose(outcome.target, outcome.evaluation)))
      : outcome.error;
  const name = hasSeveralCandidates(outcome.target) ? '' : ` "${outcome.target.shell}"`;
  say(`the dev shell${name} of ${target.dir} could not be cached${cause ? `: ${cause}` : ''}`);
  return outcome.kind === 'failed' ? outcome.exit : EXIT.failure;
}

/** It always searches again, so that a user can get rid of a wrong result. */
async function listDependencies(target: Target, record: ShellRecord): Promise<Exit> {
  const shell = `the dev shell "${target.shell}"`;
  if (canProbe(target, record)) {
    say(`finding the dependencies of ${shell}`);
    const result = await probeRecord(target, record).catch(messageOf);
    await checkpoint();
    if (result !== true) {
      const cause = result || 'the flake changed in the meantime';
      say(
        `${shell} is cached, but the search for its dependencies failed (${cause})`,
        `To try again: ${prepareCommand(target)}`,
      );
      return EXIT.failure;
    }
  }
  const { files, advice } = describeDependencies(target, record);
  print(printable(`${target.dir}#${target.shell} depends on ${files}${advice ? `\n  ${advice}` : ''}`));
  if (record.kind === 'plain') say(`${shell} starts with plain "nix develop": ${record.reason}`);
  return 0;
}
