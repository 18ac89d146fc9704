import { hasProgram, type ScriptRecord, scriptRecords } from '../cache/record.ts';
import { hasJustExited, hasPassedCheck, hasWorked } from '../cache/state.ts';
import { type Launcher, type Program, programOf } from '../config/launchers.ts';
import { isDefault } from '../config/origin.ts';
import type { Settings } from '../config/settings.ts';
import { emsCommand, type Target } from '../config/target.ts';
import { USE_LAST_GOOD } from '../system/errors.ts';
import { which } from '../system/paths.ts';
import { findBlame, OUTSIDE_CAUSE } from '../verdict/regression.ts';
import { runCheck } from '../verdict/result.ts';
import { rollbackCommand } from '../verdict/rollback-choice.ts';
import { type Finding, failure, ok, warning } from './finding.ts';

const QUOTED_LENGTH = 200;

/** Checks a launcher's program. A missing Emacs or SBCL is fine in a project, and a warning in the user's flake. */
export async function examineLauncher(
  settings: Settings,
  target: Target,
  record: ScriptRecord,
  launcher: Launcher,
  isProject: boolean,
): Promise<Finding[]> {
  const program = programOf(launcher);
  const others = scriptRecords(target).filter(({ dir }) => dir !== record.dir);
  if (program.name !== undefined && !hasProgram(record, program)) {
    const isWanted = !isDefault(launcher) || others.some((other) => hasProgram(other, program));
    if (!isWanted && isProject) return [];
    const finding = missingProgram(record, launcher, program.name);
    return [isWanted ? finding : { ...finding, status: 'warning' }];
  }
  const { name } = launcher;
  const result = await runCheck(target, record, program);
  if (result.kind === 'not known') return [warning('launcher', `${name}: ${result.problem}`, 'Run the doctor again.')];
  if (result.kind === 'fails') {
    const output = quoteOutput(result.output);
    const message = `${name}: ${result.problem} in the dev shell "${record.shell}"${output ? `: ${output}` : ''}`;
    if (record.hasHook && hasPassedCheck(record.dir, program.check)) {
      const remedy = `The doctor runs no hook, which this check may need. To run both: ${emsCommand(target, 'verify')}`;
      return [warning('launcher', message, remedy)];
    }
    return [failure('launcher', message, await remedyFor(settings, target, record, program))];
  }
  if (program.name !== undefined) {
    return [ok('launcher', `${name}: ${program.name} is in the dev shell "${record.shell}"`)];
  }
  return program.check ? [ok('launcher', `${name}: its check passes`)] : [];
}

/** The doctor runs no hook, but a launch has left a mark if the hook has exited. */
export function examineHook(settings: Settings, target: Target, record: ScriptRecord): Finding[] {
  if (!hasJustExited(record.dir)) return [];
  const message = `the shellHook of the dev shell "${record.shell}" exited the last time that it ran`;
  return [failure('shell', message, howToRecover(settings, target, true))];
}

async function remedyFor(settings: Settings, target: Target, record: ScriptRecord, program: Program): Promise<string> {
  const blame = await findBlame(target, record, program);
  return blame === 'outside' ? OUTSIDE_CAUSE : howToRecover(settings, target, blame === 'this shell');
}

function howToRecover(settings: Settings, target: Target, canStart: boolean): string {
  const rollback = rollbackCommand(settings, target);
  const remedies = [
    'Undo the change that broke it.',
    canStart && `To start in the meantime, ${USE_LAST_GOOD}.`,
    rollback && `If it was a new lock: ${rollback}`,
  ];
  return remedies.filter(Boolean).join(' ');
}

/** A backtrace names its error at the top or at the bottom, so this has the first line about an error, and the last. */
function quoteOutput(output: string): string {
  const lines = output.trim().split('\n');
  const quoted = new Set([lines.find((line) => /error/i.test(line)), lines.at(-1)]);
  return [...quoted].flatMap((line) => line?.trim().slice(0, QUOTED_LENGTH) ?? []).join(' … ');
}

function missingProgram(record: ScriptRecord, { name, run }: Launcher, program: string): Finding {
  const message = `${name}: ${program} is not in the dev shell "${record.shell}"`;
  if (program.includes(' ')) {
    return failure(
      'launcher',
      message,
      `A list needs a comma between its words, as in [${program.replaceAll(' ', ', ')}].`,
    );
  }
  if (!hasWorked(record.dir)) {
    return warning(
      'launcher',
      `${message}, unless its hook adds it`,
      'Start the dev shell once, then run the doctor again.',
    );
  }
  const remedy = `Add it to that shell's packages, or change "commands.${name}" in the config.`;
  if (which(program)) return warning('launcher', `${message}, so ${which(program)} is used`, remedy);
  // In a command line, the word may be one of bash's own.
  return typeof run === 'string' ? warning('launcher', message, remedy) : failure('launcher', message, remedy);
}
