// Whether a shell is to blame for a check that fails in it.
import { lacks, type ScriptRecord, type Startable, scriptRecords } from '../cache/record.ts';
import type { Program } from '../config/launchers.ts';
import type { Target } from '../config/target.ts';
import { knownResult, markResult, runCheck } from './result.ts';

/** `outside` means that the check now also fails where it has passed before, as after a typo in init.el. */
export type Blame = 'this shell' | 'outside' | 'not known';

export const OUTSIDE_CAUSE =
  'The check now also fails in a cached shell where it has passed, so the cause lies outside the flake.';

/**
 * Says what is wrong with a program in a record, if it works in another one. A program that crashes as it starts cannot
 * tell the user about --last-good.
 */
export async function findRegression(
  target: Target,
  record: ScriptRecord,
  program: Program,
): Promise<string | undefined> {
  const known = knownResult(record, program);
  if (known === 'works' || lacks(record, program)) return undefined;
  const others = otherRecords(target, record, program);
  // A check that fails in every shell is not worth a wait at each launch.
  if (others.length === 0 || (known === 'fails' && !others.some((it) => knownResult(it, program) === 'works')))
    return undefined;
  const result = await runCheck(target, record, program);
  const blame = result.kind === 'fails' ? await findBlame(target, record, program, { marksOthers: true }) : undefined;
  if (blame !== 'outside') markResult(record, program, result.kind);
  return result.kind === 'fails' && blame === 'this shell' ? result.problem : undefined;
}

/** Runs a check that has just failed in `shell` in the other cached shells. With `marksOthers`, it notes the results there. */
export async function findBlame(
  target: Target,
  shell: Startable,
  program: Program,
  { marksOthers = false } = {},
): Promise<Blame> {
  const others = otherRecords(target, shell, program);
  const passed = others.find((it) => knownResult(it, program) === 'works');
  if (passed) {
    const { kind } = await runCheck(target, passed, program);
    return kind === 'works' ? 'this shell' : kind === 'fails' ? 'outside' : 'not known';
  }
  for (const other of others.filter((it) => knownResult(it, program) === 'not known')) {
    const { kind } = await runCheck(target, other, program);
    if (marksOthers) markResult(other, program, kind);
    if (kind === 'works') return 'this shell';
  }
  return 'not known';
}

function otherRecords(target: Target, { dir }: Startable, program: Program): ScriptRecord[] {
  return scriptRecords(target).filter((other) => other.dir !== dir && !lacks(other, program));
}
