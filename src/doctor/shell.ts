import type { Launcher } from '../config/launchers.ts';
import { unrecordableArg } from '../nix/args.ts';
import type { Target } from '../nix/command.ts';
import { noSuchShell } from '../nix/diagnose.ts';
import { evaluationError, isMissingShell, listShells } from '../nix/offered.ts';
import { checkRecord } from '../records/freshness.ts';
import type { ShellRecord } from '../records/record.ts';
import { which } from '../system/paths.ts';
import { formatDate } from '../system/text.ts';
import { type Finding, failure, ok, warning } from './finding.ts';
import { lastError } from './nix.ts';

const NEVER_BUILD = ['--option', 'allow-import-from-derivation', 'false'];

export async function examineShell(given: Target): Promise<Finding> {
  const target = { ...given, nixArgs: [...given.nixArgs, ...NEVER_BUILD] };
  const names = await listShells(target);
  if (names && (await isMissingShell(target, names))) {
    return failure(
      'shell',
      noSuchShell(target.shell, names),
      'Add it to devShells in flake.nix, or correct "shell" in the config.',
    );
  }
  const error = await evaluationError(target);
  if (error === undefined) return ok('shell', `"${target.shell}" exists`);
  if (error.includes('allow-import-from-derivation')) {
    return warning('shell', `"${target.shell}" cannot be checked without a build`, 'Launch it to find out.');
  }
  const remedy = 'Mend the flake. Meanwhile "ems --last-good run" starts from the record, if there is one.';
  return failure('shell', `"${target.shell}" does not evaluate: ${lastError(error)}`, remedy);
}

export async function examineRecord(
  target: Target,
  cache: boolean,
  launchers: readonly Launcher[],
): Promise<Finding[]> {
  if (!cache || unrecordableArg(target.nixArgs))
    return [ok('record', `your settings start "${target.shell}" with plain "nix develop"`)];
  const found = await checkRecord(target, true);
  const finding =
    found.stale === undefined
      ? ok('record', `"${target.shell}" is fresh, recorded ${formatDate(found.record.date)}`)
      : warning(
          'record',
          `"${target.shell}" has no fresh record: ${found.stale}`,
          'The next launch asks Nix and records it.',
        );
  const { record } = found;
  return [finding, ...(record ? launchers.flatMap((launcher) => examineLauncher(launcher, record)) : [])];
}

function examineLauncher({ name, run }: Launcher, record: ShellRecord): Finding[] {
  const program = typeof run === 'string' ? /^[\w.+-]+(?=\s|$)/.exec(run.trim())?.[0] : run[0];
  // A path, or a command line that does not start with a plain word, does not come from the shell's PATH.
  if (program === undefined || program.includes('/')) return [];
  if (which(program, record.path)) return [ok('launcher', `${name}: ${program} is in the shell "${record.shell}"`)];
  const message = `${name}: ${program} is not in the shell "${record.shell}"`;
  const remedy = `Add it to that shell's packages, or change "commands.${name}" in the config.`;
  if (which(program)) return [warning('launcher', `${message}, so ${which(program)} is used`, remedy)];
  // In a command line, the word may be one of bash's own.
  return [typeof run === 'string' ? warning('launcher', message, remedy) : failure('launcher', message, remedy)];
}
