import { query } from '../system/child.ts';
import { isStrings, parseJson } from '../system/json.ts';
import { DEFAULT_SHELL, NO_EVAL_CACHE, nixPlan, type Target } from './command.ts';

/** `log` is what Nix wrote on stderr. `missing` means that the flake has no such attribute. */
export type Evaluation =
  { kind: 'found'; value: unknown; log: string } | { kind: 'missing'; log: string } | { kind: 'broken'; log: string };

/** Nix may have to look in several places for a shell. `logs` has the log of each call, and `log` that of the last. */
export type ShellEvaluation = Evaluation & { logs: string[] };

export const NEVER_BUILD = ['--option', 'allow-import-from-derivation', 'false'];
export const NEEDS_COMMIT = /attribute '(rev|shortRev|revCount|dirtyRev|dirtyShortRev)' missing/;

const NO_ATTRIBUTE = 'does not provide attribute';
const NOT_THE_FLAKE = /was killed by|gave no reason|interrupted by the user|No space left|quota|disk is full|memory/;

let system: Promise<string> | undefined;

/** The names of the flake's shells for this system. Undefined if it does not evaluate that far. */
export async function listShells(target: Target, flake = '.'): Promise<string[] | undefined> {
  const place = `${flake}#devShells.${await currentSystem(target)}`;
  const result = await evaluate(target, place, 'builtins.attrNames', []);
  if (result.kind === 'missing') return [];
  return result.kind === 'found' && isStrings(result.value) ? result.value : undefined;
}

/** Whether `nix develop` would find something under the shell's name. */
export async function lookUpShell(target: Target, flake = '.'): Promise<Evaluation['kind']> {
  return (await evaluateShell(target, flake, 'builtins.typeOf', [])).kind;
}

/**
 * Looks for a shell in all the places where `nix develop` does, in one call. It asks for the shell's attribute `type`,
 * which is cheap and is no derivation. So Nix always fails, and its error tells how far it got.
 */
export async function lookUpByName(target: Target, flake = '.'): Promise<Evaluation['kind']> {
  const attribute = `${target.shell}.type`;
  const words = ['develop', `${flake}#${attribute}`, '--no-write-lock-file', NO_EVAL_CACHE];
  const { stderr } = await query(nixPlan(target, 'query', words));
  if (stderr.includes(NO_ATTRIBUTE)) return 'missing';
  return stderr.includes(`${attribute}'`) ? 'found' : 'broken';
}

/** Evaluates the shell to the path of its derivation. */
export function evaluateDerivation(
  target: Target,
  flake = '.',
  options: readonly string[] = [],
): Promise<ShellEvaluation> {
  return evaluateShell(target, flake, 'shell: shell.drvPath', options);
}

/** The line of Nix's output that says what went wrong. */
export function lastError(log: string): string {
  const errors = log.match(/(?<=error: ).+/g);
  return errors?.at(-1) ?? 'Nix gave no reason';
}

/** Throws if Nix has failed for a reason that says nothing about the flake. */
export function checkRanToEnd({ kind, log }: Evaluation): void {
  if (kind === 'broken' && NOT_THE_FLAKE.test(lastError(log))) throw new Error(lastError(log));
}

/** Looks where `nix develop` does, in its order. */
async function evaluateShell(
  target: Target,
  flake: string,
  apply: string,
  options: readonly string[],
): Promise<ShellEvaluation> {
  const here = await currentSystem(target);
  // Given a bare name, `nix eval` itself tries the packages and then the whole attribute path.
  const others =
    target.shell === DEFAULT_SHELL
      ? [`devShell.${here}`, `packages.${here}.default`, `defaultPackage.${here}`]
      : [target.shell];
  const logs: string[] = [];
  for (const place of [`devShells.${here}.${target.shell}`, ...others]) {
    const result = await evaluate(target, `${flake}#${place}`, apply, options);
    logs.push(result.log);
    if (result.kind !== 'missing') return { ...result, logs };
  }
  return { kind: 'missing', log: logs.at(-1) ?? '', logs };
}

export async function evaluate(
  target: Target,
  place: string,
  apply: string,
  options: readonly string[],
): Promise<Evaluation> {
  const words = ['eval', '--json', '--no-write-lock-file', NO_EVAL_CACHE, place, '--apply', apply];
  const { exit, stdout, stderr } = await query(nixPlan(target, 'query', words, options));
  const log = typeof exit === 'number' ? stderr : `${stderr}\nerror: Nix was killed by ${exit}`;
  if (exit === 0) return { kind: 'found', value: parseJson(stdout), log };
  return { kind: log.includes(NO_ATTRIBUTE) ? 'missing' : 'broken', log };
}

export function currentSystem(target: Target): Promise<string> {
  const words = ['eval', '--impure', '--raw', '--expr', 'builtins.currentSystem'];
  system ??= query(nixPlan(target, 'query', words)).then(({ stdout }) => stdout.toString());
  return system;
}
