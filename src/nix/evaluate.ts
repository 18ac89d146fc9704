import { type Captured, query } from '../system/child.ts';
import { isStrings, parseJson } from '../system/json.ts';
import { DEFAULT_SHELL, KEEP_LOCK, type NixFlake, type NixShell, NO_EVAL_CACHE, nixPlan } from './command.ts';

/** `log` is what Nix wrote on stderr. `missing` means that the flake has no such attribute. */
export type Evaluation =
  { kind: 'found'; value: unknown; log: string } | { kind: 'missing'; log: string } | { kind: 'broken'; log: string };

/** An output of a flake, as its attribute names. */
export type AttributePath = readonly string[];

export const NEVER_BUILD = ['--option', 'allow-import-from-derivation', 'false'];
export const NEEDS_COMMIT = /attribute '(rev|shortRev|revCount|dirtyRev|dirtyShortRev)' missing/;

const NO_ATTRIBUTE = 'does not provide attribute';
const NOT_THE_FLAKE = /was killed by|gave no reason|interrupted by the user|No space left|quota|disk is full|memory/;

export class OutOfMemoryError extends Error {}

let system: Promise<string> | undefined;

/** The names of the flake's shells for this system. Undefined if it does not evaluate that far. */
export async function listShells(target: NixFlake, flake = '.'): Promise<string[] | undefined> {
  const place = `${flake}#devShells.${await currentSystem(target)}`;
  const result = await evaluate(target, place, 'builtins.attrNames', []);
  if (result.kind === 'missing') return [];
  return result.kind === 'found' && isStrings(result.value) ? result.value : undefined;
}

/** Whether `nix develop` would find something under the shell's name. */
export async function lookUpShell(target: NixShell, flake = '.'): Promise<Evaluation['kind']> {
  return (await evaluateShell(target, flake, 'builtins.typeOf')).kind;
}

/**
 * Looks for a shell in all the places where `nix develop` does, in one call. It asks for the shell's attribute `type`,
 * which is cheap and is no derivation. So Nix always fails, and its error tells how far it got.
 */
export async function lookUpByName(target: NixShell, flake = '.'): Promise<Evaluation['kind']> {
  const attribute = `${target.shell}.type`;
  const words = ['develop', `${flake}#${attribute}`, KEEP_LOCK, NO_EVAL_CACHE];
  const { stderr } = await query(nixPlan(target, 'query', words));
  if (stderr.includes(NO_ATTRIBUTE)) return 'missing';
  return stderr.includes(`${attribute}'`) ? 'found' : 'broken';
}

/** Evaluates the shell to the path of its derivation. */
export function evaluateDerivation(target: NixShell, flake = '.'): Promise<Evaluation> {
  return evaluateShell(target, flake, 'shell: shell.drvPath');
}

/** Evaluates all the flake's shells for this system, or just the one named. The value has a derivation for each name. */
export async function evaluateShells(target: NixFlake, flake: string, name?: string): Promise<Evaluation> {
  const only = name === undefined ? 'shells' : `{ ${nixString(name)} = shells.${nixString(name)}; }`;
  const apply = `shells: builtins.mapAttrs (_: shell: shell.drvPath) ${only}`;
  return evaluate(target, `${flake}#devShells.${await currentSystem(target)}`, apply, []);
}

/** Where `nix develop` looks for each of these shells, in its order. */
export async function placesOfShells(target: NixFlake, shells: readonly string[]): Promise<AttributePath[]> {
  const here = await currentSystem(target);
  return shells.flatMap((shell) => placesOf(shell, here)).map(parseAttributePath);
}

/** Reads an attribute path as it follows the "#" of a flake. */
export function parseAttributePath(text: string): AttributePath {
  return (text.replace(/^\.?#/, '').match(/"[^"]*"|[^."]+/g) ?? [text]).map((name) => name.replaceAll('"', ''));
}

/** What Nix wrote on stderr. If it was killed, that is its last error. */
export function logOf({ exit, stderr }: Captured): string {
  return typeof exit === 'number' ? stderr : `${stderr}\nerror: Nix was killed by ${exit}`;
}

/** The line of Nix's output that says what went wrong. */
export function lastError(log: string): string {
  const errors = log.match(/(?<=error:\s+)\S.*/g);
  return errors?.at(-1) ?? 'Nix gave no reason';
}

/** Nix's whole error, without the warnings before it. */
export function wholeError(log: string): string {
  return log.slice(Math.max(0, log.search(/^error:/m)));
}

export function nixString(text: string): string {
  return `"${text.replace(/["\\$]/g, '\\$&')}"`;
}

/** Throws if Nix has failed for a reason that says nothing about the flake. */
export function checkRanToEnd({ kind, log }: Evaluation): void {
  // The collector says this before Nix fails, in one of several ways.
  if (kind === 'broken' && log.includes('Out of Memory! Heap size'))
    throw new OutOfMemoryError('Nix ran out of memory');
  if (kind === 'broken' && NOT_THE_FLAKE.test(lastError(log))) throw new Error(lastError(log));
}

async function evaluateShell(target: NixShell, flake: string, apply: string): Promise<Evaluation> {
  let result: Evaluation = { kind: 'missing', log: '' };
  const places = placesOf(target.shell, await currentSystem(target));
  // Given a bare name, `nix eval` itself tries the packages.
  for (const place of target.shell === DEFAULT_SHELL ? places : [places[0], target.shell]) {
    result = await evaluate(target, `${flake}#${place}`, apply, []);
    if (result.kind !== 'missing') break;
  }
  return result;
}

function placesOf(shell: string, here: string): string[] {
  if (shell === DEFAULT_SHELL)
    return [`devShells.${here}.default`, `devShell.${here}`, `packages.${here}.default`, `defaultPackage.${here}`];
  return [...['devShells', 'packages', 'legacyPackages'].map((output) => `${output}.${here}.${shell}`), shell];
}

export async function evaluate(
  target: NixFlake,
  place: string,
  apply: string,
  options: readonly string[],
): Promise<Evaluation> {
  const words = ['eval', '--json', KEEP_LOCK, NO_EVAL_CACHE, place, '--apply', apply];
  const result = await query(nixPlan(target, 'query', words, options));
  const log = logOf(result);
  if (result.exit === 0) return { kind: 'found', value: parseJson(result.stdout), log };
  return { kind: log.includes(NO_ATTRIBUTE) ? 'missing' : 'broken', log };
}

export function currentSystem(target: NixFlake): Promise<string> {
  const words = ['eval', '--impure', '--raw', '--expr', 'builtins.currentSystem'];
  system ??= query(nixPlan(target, 'query', words)).then(({ stdout }) => stdout.toString());
  return system;
}
