import { askWhichShell, lastUsedTargetFor, withShellOf } from '../cache/which-shell.ts';
import { missingFlake } from '../config/flake-dir.ts';
import type { Launcher } from '../config/launchers.ts';
import { loadSettings, settingsHere } from '../config/load.ts';
import { describeQuestion, HOW_TO_TRUST, HOW_TO_TRUST_FLAKE } from '../config/questions.ts';
import { select } from '../config/select.ts';
import { type Flags, resolveSettings, type Settings } from '../config/settings.ts';
import { preferredShells, targetFor, whyUncached } from '../config/target.ts';
import { type Finding, failure, failureOf, ok, warning } from './finding.ts';
import { examineGit, examineLock } from './flake.ts';
import { examineHook, examineLauncher } from './launcher.ts';
import { examineNix } from './nix.ts';
import { examineRecord, examineStat } from './record.ts';
import { examineShell, withoutBuilds } from './shell.ts';

/** Runs every check. It yields one finding at a time, so that the user sees progress. */
export async function* examineAll(flags: Flags): AsyncGenerator<Finding> {
  let settings: Settings;
  try {
    settings = await loadSettings(flags, 'skip');
    yield* examineSources(settings);
  } catch (error) {
    const finding = failureOf('config', error);
    yield { ...finding, remedy: `${finding.remedy} The checks below ignore the config.` };
    settings = withoutConfig(flags);
  }
  const nix = await examineNix(targetFor(settings));
  yield* nix;
  yield* examineStat();
  const hasNix = nix.every(({ status }) => status !== 'failure');
  const seen = new Set<string>();
  for (const launcher of [undefined, ...settings.launchers]) {
    const { dir, origin, isTrusted } = targetFor(settings, launcher);
    if (seen.has(dir) || !isTrusted) continue;
    seen.add(dir);
    const missing = missingFlake(dir, origin, ['doctor']);
    if (missing) yield failureOf('flake', missing);
    else yield* examineFlake(settings, dir, hasNix);
  }
}

function* examineSources(settings: Settings): Generator<Finding> {
  const { sources, nearest } = settings;
  const { question } = select(settings);
  if (question === 'trust') yield failure('trust', `the flake in ${nearest} is not trusted`, HOW_TO_TRUST_FLAKE);
  if (question === 'which flake')
    yield warning(
      'trust',
      'you have not said which flake to use here, so this checks your own',
      describeQuestion(settings),
    );
  if (sources.length === 0) yield ok('config', 'there is no config file, so the defaults apply');
  for (const { path, kind, trusted } of sources) {
    if (kind === 'user') yield ok('config', path);
    else if (trusted) yield ok('trust', `${path} is trusted`);
    else yield failure('trust', `${path} is not trusted`, HOW_TO_TRUST);
  }
}

async function* examineFlake(settings: Settings, dir: string, hasNix: boolean): AsyncGenerator<Finding> {
  const users = [undefined, ...settings.launchers].filter((launcher) => select(settings, launcher).flake.value === dir);
  yield* [ok('flake', dir), examineGit(dir), examineLock(settings, targetFor(settings, users[0]))];
  const shellOf = (launcher?: Launcher): string => lastUsedTargetFor(settings, launcher).shell;
  for (const shell of new Set(users.map(shellOf))) {
    const here = users.filter((launcher) => shellOf(launcher) === shell);
    yield* examineUse(settings, here, hasNix);
  }
}

/** Checks one shell and the launchers that use it. `undefined` stands for the commands that follow the settings. */
async function* examineUse(
  settings: Settings,
  users: (Launcher | undefined)[],
  hasNix: boolean,
): AsyncGenerator<Finding> {
  const asked = lastUsedTargetFor(settings, users[0]);
  const target = withShellOf(asked, (hasNix && (await askWhichShell(withoutBuilds(asked)))) || asked);
  const evaluation = hasNix ? await examineShell(target) : undefined;
  if (evaluation) yield evaluation;
  const whyPlain = whyUncached(settings, target);
  if (whyPlain) {
    yield ok('cache', `the dev shell "${target.shell}" starts with plain "nix develop": ${whyPlain}`);
    return;
  }
  const { findings, record } = await examineRecord(target, hasNix && evaluation?.status !== 'failure');
  yield* findings;
  if (record?.kind !== 'script') return;
  yield* examineHook(settings, target, record);
  // A flake without "lisp" need not be meant for Emacs and SBCL.
  const isProject = !target.isOwn || preferredShells(target).length > 0;
  for (const launcher of users) {
    if (launcher) yield* await examineLauncher(settings, target, record, launcher, isProject);
  }
}

function withoutConfig(flags: Flags): Settings {
  try {
    return settingsHere([], flags);
  } catch {
    // The fault was in a flag or a variable.
    return resolveSettings([], {}, () => undefined);
  }
}
