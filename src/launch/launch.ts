import type { Start } from '../cache/activation.ts';
import { knownTarget } from '../cache/default-shell.ts';
import { whyNoRecord } from '../cache/record.ts';
import { keepRooted } from '../cache/roots.ts';
import { type Launcher, type Program, programName, programOf } from '../config/launchers.ts';
import { isTrusted, type Settings } from '../config/settings.ts';
import { launchersIn, targetFor } from '../config/target.ts';
import { unrecordableArg } from '../nix/args.ts';
import type { Target } from '../nix/command.ts';
import { disableMemo } from '../system/consulted.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { isVerbose, say, verbose } from '../system/output.ts';
import { formatDate } from '../system/text.ts';
import { type Choice, choosePlain, chooseShell, describeRecord, lookForRecord } from './choose.ts';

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

  const { cache } = settings.values;
  const isOff = !cache.value && !options.refresh;
  const arg = unrecordableArg(target.nixArgs);
  const whyPlain = isOff ? `records are turned off by ${cache.origin}` : arg && `nixArgs has ${arg}`;
  if (options.dryRun) return explainDryRun(settings, knownTarget(target), whyPlain);
  if (isOff) verbose(() => `Not using a record: ${whyPlain}`);
  if (whyPlain) return choosePlain(target, isOff ? undefined : whyPlain);
  if (options.refresh) disableMemo('--refresh was given');
  return chooseShell({
    target,
    program: programFor(launch),
    programsIn: (used) => launchersIn(settings, used).map(programOf),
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
  if (reason) verbose(() => `Not using a record: ${reason}`);
  const record = !reason && isVerbose() ? lookForRecord(target, true) : undefined;
  if (record) describeRecord(target, record);
  return { kind: 'plain', target };
}

async function chooseLastGood(target: Target, program: Program): Promise<Choice> {
  const { lastGoodRecord } = await import('../cache/last-good.ts');
  const record = statOf(target.dir) ? await lastGoodRecord(target, program) : undefined;
  if (!record) {
    const reason = statOf(target.dir) ? whyNoRecord(target) : 'the directory does not exist';
    throw new EmsError(
      EXIT.failure,
      `there is no last good shell "${target.shell}" of ${target.dir}: ${reason}`,
      'Run the command without --last-good to ask Nix for it.',
    );
  }
  say(`starting from the shell recorded ${formatDate(record.date)}, which may be out of date`);
  return { kind: 'last-good', target, record };
}
