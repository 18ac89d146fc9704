import type { Start } from '../cache/activation.ts';
import { knownTarget, resolveUncached } from '../cache/default-shell.ts';
import { type Freshness, findFresh } from '../cache/freshness.ts';
import { whyNoRecord } from '../cache/record.ts';
import { keepRooted } from '../cache/roots.ts';
import { type Launcher, type Program, programName, programOf } from '../config/launchers.ts';
import { isTrusted, type Settings } from '../config/settings.ts';
import { programsIn, targetFor, whyUncachable, whyUncached } from '../config/target.ts';
import type { Target } from '../nix/command.ts';
import { disableMemo } from '../system/consulted.ts';
import { EXIT, NoShellError } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { isVerbose, verbose, warn } from '../system/output.ts';
import { formatDate } from '../system/text.ts';
import { type Choice, plainChoice } from './choice.ts';
import { chooseShell, describeRecord } from './choose.ts';

/** A wish to start a program in a shell. */
export interface Launch {
  settings: Settings;
  launcher?: Launcher;
  start: Start;
  options: { dryRun?: boolean; refresh?: boolean; lastGood?: boolean };
}

/** Decides how the program gets its shell. A dry run gets the plain command, which a record stands for. */
export async function decide(launch: Launch): Promise<Choice> {
  const { settings, launcher, options } = launch;
  const target = targetFor(settings, launcher);
  if (options.lastGood && !options.dryRun) await keepRooted(knownTarget(target));
  if (options.lastGood) return chooseLastGood(knownTarget(target), programFor(launch));

  const whyPlain = options.refresh ? whyUncachable(target) : whyUncached(settings, target);
  if (options.dryRun) return explainDryRun(settings, knownTarget(target), whyPlain);
  if (whyPlain) {
    const used = await resolveUncached(target);
    if (settings.values.cache.value || options.refresh) return plainChoice(used, whyPlain);
    // The user has asked for this, and needs no notice.
    verbose(() => `Not using a cached shell: ${whyPlain}`);
    return { kind: 'plain', target: used };
  }
  if (options.refresh) disableMemo('--refresh was given');
  return chooseShell({
    target,
    program: programFor(launch),
    programsIn: (used) => programsIn(settings, used),
    refresh: options.refresh ?? false,
  });
}

/** For `exec`, a launcher of the same program lends its check. That of an untrusted file is never run. */
function programFor({ settings, launcher, start }: Launch): Program {
  const name = programName(launcher?.run ?? [...start.command, ...start.args]);
  if (!isTrusted(settings)) return { name };
  if (launcher) return programOf(launcher);
  return (name && settings.launchers.map(programOf).find((program) => program.name === name)) || { name };
}

function explainDryRun(settings: Settings, target: Target, whyPlain: string | undefined): Choice {
  // Checking a record runs git in the flake that the settings name.
  const reason = isTrusted(settings) ? whyPlain : 'the project config is untrusted';
  const found: Freshness | undefined = !reason && isVerbose() ? findFresh(target, { readOnly: true }) : undefined;
  if (found?.kind === 'fresh') describeRecord(target, found.record);
  else verbose(() => `Not using a cached shell: ${reason ?? found?.reason}`);
  return { kind: 'plain', target };
}

async function chooseLastGood(target: Target, program: Program): Promise<Choice> {
  const { lastGoodRecord } = await import('../cache/last-good.ts');
  const record = statOf(target.dir) ? await lastGoodRecord(target, program) : undefined;
  if (!record) {
    const reason = statOf(target.dir) ? whyNoRecord(target) : 'the directory does not exist';
    throw new NoShellError(
      EXIT.failure,
      `there is no last good shell "${target.shell}" of ${target.dir}: ${reason}`,
      'Run the command without --last-good to ask Nix for it.',
    );
  }
  warn(`using the last good shell, cached ${formatDate(record.date)}, which may be out of date`);
  return { kind: 'last-good', target, record };
}
