import { hasProgram, runCheck } from '../cache/check.ts';
import { type ScriptRecord, scriptRecords } from '../cache/record.ts';
import { hasWorked } from '../cache/state.ts';
import { type Launcher, programOf } from '../config/launchers.ts';
import { isDefault } from '../config/origin.ts';
import { rollbackCommand } from '../locks/way-back.ts';
import type { Target } from '../nix/command.ts';
import { USE_LAST_GOOD } from '../system/errors.ts';
import { which } from '../system/paths.ts';
import { type Finding, failure, ok, warning } from './finding.ts';

/** Checks a launcher's program. A missing Emacs or SBCL is fine in a project, and a warning in the user's flake. */
export async function examineLauncher(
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
  if (result.kind === 'unknown') return [warning('launcher', `${name}: ${result.problem}`, 'Run the doctor again.')];
  if (result.kind === 'failed') {
    const output = result.output.trim().split('\n').at(-1);
    const message = `${name}: ${result.problem} in the dev shell "${record.shell}"${output ? `: ${output}` : ''}`;
    const rollback = rollbackCommand(target);
    const remedies = [
      'Undo the change that broke it.',
      others.length > 0 && `To try an earlier shell in the meantime, ${USE_LAST_GOOD}.`,
      rollback && `If it was a new lock: ${rollback}`,
    ];
    return [failure('launcher', message, remedies.filter(Boolean).join(' '))];
  }
  if (program.name !== undefined) {
    return [ok('launcher', `${name}: ${program.name} is in the dev shell "${record.shell}"`)];
  }
  return program.check ? [ok('launcher', `${name}: its check passes`)] : [];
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
