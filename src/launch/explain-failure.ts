import { unreachableStore } from '../advice/nix.ts';
import type { Failed } from '../cache/build.ts';
import { diagnose } from '../cache/diagnose.ts';
import type { Target } from '../config/target.ts';
import { NoShellError } from '../system/errors.ts';
import { checkpoint } from '../system/signals.ts';

/** Says why Nix could not build a shell, as far as ems can tell. */
export async function explainFailure(target: Target, { exit, cause, evaluation }: Failed): Promise<NoShellError> {
  await checkpoint(exit);
  const problem = cause ?? (await unreachableStore({ ...target, hasFailed: true }));
  if (problem) return new NoShellError(exit, problem.message, problem.hint);
  const help = await diagnose(target, evaluation);
  return new NoShellError(exit, help ?? `Nix could not build the dev shell of ${target.dir}; its error is above`);
}
