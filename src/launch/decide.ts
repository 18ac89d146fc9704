import { type Freshness, findFresh } from '../cache/freshness.ts';
import { hasProgram, scriptRecords, whyNoRecord } from '../cache/record.ts';
import { keepRooted } from '../cache/roots.ts';
import { askWhichUncached, lastUsedTarget } from '../cache/which-shell.ts';
import { NAME_FLAKE } from '../config/flake-dir.ts';
import { type Program, programName, programOf } from '../config/launchers.ts';
import { isNamed, type Target, whyUncachable, whyUncached } from '../config/target.ts';
import { NO_EVAL_CACHE } from '../nix/command.ts';
import { readLock } from '../nix/lockfile.ts';
import { EXIT, NoShellError, USE_LAST_GOOD } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { isVerbose, verbose, warn } from '../system/output.ts';
import { canAsk, confirm } from '../system/prompt.ts';
import { formatDate } from '../system/text.ts';
import { lastGoodRecord, soundFreshRecord } from '../verdict/last-good.ts';
import { cachedShells, knownState } from '../verdict/lock-state.ts';
import { rollbackCommand } from '../verdict/rollback-choice.ts';
import { type CachedChoice, type Choice, type Launch, plainChoice } from './choice.ts';
import { describeRecord, freshShell } from './fresh-shell.ts';
import { checkProgram, noteLockAndConfig, ruleOutMemoIfNeeded } from './memo-rules.ts';

/** Decides how the program gets its shell. A dry run always gets plain `nix develop`. */
export async function decide(launch: Launch): Promise<Choice> {
  const choice = await choose(launch);
  if (choice.kind === 'plain' && !launch.options.dryRun) await noteLockAndConfig(launch, choice);
  if (!launch.options.dryRun) ruleOutMemoIfNeeded(launch, choice);
  if (choice.kind !== 'plain' || !launch.options.refresh) return choice;
  return { ...choice, target: { ...choice.target, nixArgs: [...choice.target.nixArgs, NO_EVAL_CACHE] } };
}

async function choose(launch: Launch): Promise<Choice> {
  const { settings, target, options } = launch;
  if (options.lastGood) return chooseLastGood(lastUsedTarget(target), launch);

  const whyPlain = options.refresh ? whyUncachable(target) : whyUncached(settings, target);
  if (options.dryRun) return explainDryRun(lastUsedTarget(target), whyPlain);
  if (whyPlain) {
    const used = await askWhichUncached(target);
    if (settings.values.cache.value || options.refresh) return plainChoice(used, whyPlain);
    // The user has asked for this, and needs no notice.
    verbose(() => `Not using a cached shell: ${whyPlain}`);
    return { kind: 'plain', target: used };
  }
  const choice = await freshShell({ settings, target, refresh: options.refresh, fallsBack: launch.fallsBack });
  if (choice.kind === 'plain') return choice;
  await noteLockAndConfig(launch, choice);
  return (await wantsLastGood(choice, launch)) ? chooseLastGood(choice.target, launch) : choice;
}

/** Warns if the program has stopped working in this shell, and asks the user what to do. */
async function wantsLastGood(choice: CachedChoice, launch: Launch): Promise<boolean> {
  const { target } = choice;
  const program = programFor(launch);
  const problem = await checkProgram(choice, program);
  if (problem === undefined) return false;
  const { settings, fallsBack } = launch;
  const isLockToBlame = knownState(cachedShells(settings, target), readLock(target.dir)) === 'fails';
  const rollback = isLockToBlame && rollbackCommand(settings, target);
  const advice = [
    !canAsk() && !fallsBack && `To start the last good shell, ${USE_LAST_GOOD}.`,
    rollback && `To go back to an earlier lock: ${rollback}`,
  ];
  const message = `${problem} in the dev shell "${target.shell}"${whose(launch)}, but it works in another cached version of that shell`;
  warn(message, advice.filter(Boolean).join('\n') || undefined);
  return fallsBack || (confirm(`ems: Start the last good shell "${target.shell}" instead?`, true) ?? false);
}

/** `exec` uses the check of a launcher with the same program. A check from an untrusted file is never run. */
function programFor({ settings, target, launcher, start }: Launch): Program {
  const name = programName(launcher?.run ?? [...start.command, ...start.args]);
  if (!target.isTrusted) return { name };
  if (launcher) return programOf(launcher);
  return (name && settings.launchers.map(programOf).find((program) => program.name === name)) || { name };
}

function explainDryRun(target: Target, whyPlain: string | undefined): Choice {
  // Checking a record runs git in the flake that the settings name.
  const reason = target.isTrusted ? whyPlain : 'the project is not trusted yet';
  const found: Freshness | undefined = !reason && isVerbose() ? findFresh(target, { readOnly: true }) : undefined;
  if (found?.kind !== 'fresh') verbose(() => `Would ask Nix for the dev shell: ${reason ?? found?.reason}`);
  else describeRecord(found.target, found.record, 'Would use');
  return { kind: 'plain', target };
}

async function chooseLastGood(target: Target, launch: Launch): Promise<Choice> {
  const isDryRun = launch.options.dryRun;
  if (!isDryRun) await keepRooted(target);
  const missing = `there is no last good shell${isNamed(target) ? ` "${target.shell}"` : ''} of ${target.dir}`;
  if (!statOf(target.dir)) throw new NoShellError(EXIT.failure, `${missing}: the directory does not exist`, NAME_FLAKE);
  const wanted = programFor(launch);
  // Of two shells, one need not have the program, and one need not be broken.
  const program = !launch.layer || scriptRecords(target).some((it) => hasProgram(it, wanted)) ? wanted : {};
  const sound = launch.layer && (await soundFreshRecord(target, program));
  if (sound) return { kind: 'last-good', target, record: sound };
  const record = await lastGoodRecord(target, program);
  if (!record) {
    const hint = 'Run the command without --last-good to ask Nix for it.';
    throw new NoShellError(
      EXIT.failure,
      `${missing}: ${whyNoRecord(target) ?? 'it has never been cached, or "ems clean" has dropped it'}`,
      hint,
    );
  }
  const verb = isDryRun ? 'would use' : 'using';
  warn(`${verb} the last good shell${whose(launch)}, cached ${formatDate(record.date)}, which may be out of date`);
  return { kind: 'last-good', target, record };
}

/** With two shells, a message has to say which it means. */
function whose({ layer, target }: Launch): string {
  return layer ? ` of ${target.dir}` : '';
}
