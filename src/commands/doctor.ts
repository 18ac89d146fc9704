import { missingFlake } from '../config/flake-dir.ts';
import { resolveSettings, type Settings } from '../config/settings.ts';
import { flakeFor, shellFor, targetFor } from '../config/target.ts';
import { type Finding, failure, failureOf, ok } from '../doctor/finding.ts';
import { examineGit, examineLock } from '../doctor/flake.ts';
import { examineNix } from '../doctor/nix.ts';
import { examineRecord, examineShell } from '../doctor/shell.ts';
import { EXIT, type Exit } from '../system/errors.ts';
import { paint, print, printJson } from '../system/output.ts';
import { printable } from '../system/text.ts';
import type { Context } from './context.ts';

const COLOURS = { ok: 'green', warning: 'yellow', failure: 'red' } as const;

export async function command(context: Context): Promise<Exit> {
  const checks: Finding[] = [];
  for await (const finding of examine(context)) {
    checks.push(finding);
    if (!context.options.json) printFinding(finding);
  }
  const isWell = checks.every(({ status }) => status !== 'failure');
  if (context.options.json) printJson({ ok: isWell, checks });
  return isWell ? 0 : EXIT.failure;
}

async function* examine({ options, settings: load }: Context): AsyncGenerator<Finding> {
  let settings: Settings;
  try {
    settings = await load('skip');
    yield* examineSources(settings);
  } catch (error) {
    const finding = failureOf('config', error);
    yield { ...finding, remedy: `${finding.remedy} The checks below go without the config.` };
    settings = withoutConfig(options);
  }
  const nix = await examineNix(targetFor(settings));
  yield* nix;
  const flakes = [undefined, ...settings.launchers].map((launcher) => flakeFor(settings, launcher));
  for (const { value: dir, origin } of flakes.filter(
    (flake, at) => flakes.findIndex(({ value }) => value === flake.value) === at,
  )) {
    const missing = missingFlake(dir, origin);
    if (missing) yield failureOf('flake', missing);
    else
      yield* examineFlake(
        settings,
        dir,
        nix.every(({ status }) => status === 'ok'),
      );
  }
}

function* examineSources({ sources }: Settings): Generator<Finding> {
  if (sources.length === 0) yield ok('config', 'there is no config file, so the defaults apply');
  for (const { path, kind, trusted } of sources) {
    if (kind === 'user') yield ok('config', path);
    else if (trusted) yield ok('trust', `${path} is trusted`);
    else yield failure('trust', `${path} is not trusted`, 'Look at it with "ems config", then run "ems trust".');
  }
}

async function* examineFlake(settings: Settings, dir: string, hasNix: boolean): AsyncGenerator<Finding> {
  yield* [ok('flake', dir), examineGit(dir), examineLock(dir)];
  const users = [undefined, ...settings.launchers].filter((launcher) => flakeFor(settings, launcher).value === dir);
  for (const shell of new Set(users.map((launcher) => shellFor(settings, launcher).value))) {
    const here = users.filter((launcher) => shellFor(settings, launcher).value === shell);
    const target = targetFor(settings, here[0]);
    if (hasNix) yield await examineShell(target);
    yield* await examineRecord(
      target,
      settings.values.cache.value,
      here.filter((launcher) => launcher !== undefined),
    );
  }
}

function withoutConfig(options: Context['options']): Settings {
  try {
    return resolveSettings([], options, process.env);
  } catch {
    // The fault was in a flag or a variable.
    return resolveSettings([], {}, {});
  }
}

function printFinding({ check, status, message, remedy }: Finding): void {
  print(`${paint(COLOURS[status], status.padEnd(7))}  ${check.padEnd(8)}  ${printable(message)}`);
  if (remedy) print(`${' '.repeat(19)}${printable(remedy)}`);
}
