import { query } from '../system/capture.ts';
import { parseJson } from '../system/files.ts';
import { nixPlan, type Target } from './command.ts';

interface Evaluation {
  /** Undefined if Nix failed. */
  value: unknown;
  error: string;
  /** Whether it failed only because the flake has no such attribute. */
  isMissing: boolean;
}

let system: Promise<string> | undefined;

/** The names of the flake's shells for this system. A flake that does not evaluate has `undefined`. */
export async function listShells(target: Target, flake = '.'): Promise<string[] | undefined> {
  const { value, isMissing } = await evaluate(
    target,
    `${flake}#devShells.${await currentSystem(target)}`,
    'builtins.attrNames',
  );
  return Array.isArray(value) ? value.map(String) : isMissing ? [] : undefined;
}

/** Whether `nix develop` would find nothing under this name, given the `names` of the flake's shells. */
export async function isMissingShell(target: Target, names: readonly string[], flake = '.'): Promise<boolean> {
  const { shell } = target;
  if (names.includes(shell) && !shell.includes('.')) return false;
  const here = await currentSystem(target);
  // Besides the shells, Nix tries packages and whole attribute paths.
  const places = [`devShells.${here}.${shell}`, shell];
  for (const place of places) {
    if (!(await evaluate(target, `${flake}#${place}`, 'builtins.typeOf')).isMissing) return false;
  }
  return true;
}

/** What Nix says if the shell does not evaluate. It is not built. */
export async function evaluationError(target: Target): Promise<string | undefined> {
  const place = `.#devShells.${await currentSystem(target)}.${target.shell}`;
  const { value, error, isMissing } = await evaluate(target, place, 'shell: shell.drvPath');
  return value === undefined && !isMissing ? error : undefined;
}

async function evaluate(target: Target, installable: string, apply: string): Promise<Evaluation> {
  const words = ['eval', '--json', '--no-write-lock-file', installable, '--apply', apply];
  const { exit, stdout, stderr } = await query(nixPlan(target, 'query', words));
  const isMissing = exit !== 0 && stderr.includes('does not provide attribute');
  return { value: exit === 0 ? parseJson(stdout) : undefined, error: stderr, isMissing };
}

function currentSystem(target: Target): Promise<string> {
  const words = ['eval', '--impure', '--raw', '--expr', 'builtins.currentSystem'];
  system ??= query(nixPlan(target, 'query', words)).then(({ stdout }) => stdout.toString());
  return system;
}
