import type { Start } from '../cache/activation.ts';
import { capture } from '../system/child.ts';
import { environmentWith } from '../system/environment.ts';
import { EXIT, type Exit } from '../system/errors.ts';
import { say, write } from '../system/output.ts';
import type { Plan } from '../system/plan.ts';

/** By name. A value is bytes, since it need not be UTF-8; null is for a variable that goes. */
export type Changes = ReadonlyMap<string, Buffer | null>;

// Under plain `nix develop` the hook's output comes first, on the same stream.
const MARK = '\0ems-environment\0';
// Each shell keeps these for itself.
const NOT_PASSED = ['_', 'PWD', 'OLDPWD', 'SHLVL', 'SHELLOPTS', 'BASHOPTS'];

export const PRINT_ENVIRONMENT: Start = {
  command: ['bash', '--norc', '-p', '-c', `printf '${MARK.replaceAll('\0', '\\0')}' && exec env -0`],
  args: [],
};

/** Runs a plan for PRINT_ENVIRONMENT, and compares what it prints with the caller's environment. */
export async function readChanges(
  plan: Plan,
): Promise<{ kind: 'read'; changes: Changes } | { kind: 'failed'; exit: Exit }> {
  if (plan.notice) say(plan.notice);
  const { exit, stdout } = await capture(plan);
  const [said = '', listing] = stdout.toString('latin1').split(MARK);
  write(2, Buffer.from(said, 'latin1'));
  if (exit !== 0 || listing === undefined) return { kind: 'failed', exit: exit || EXIT.failure };

  const before = environmentWith();
  const changes = new Map<string, Buffer | null>(Object.keys(before).map((name) => [name, null]));
  for (const entry of listing.split('\0').filter(Boolean)) {
    const bytes = Buffer.from(entry, 'latin1');
    const name = bytes.subarray(0, bytes.indexOf('=')).toString();
    const value = bytes.subarray(bytes.indexOf('=') + 1);
    if (value.toString() === before[name]) changes.delete(name);
    else changes.set(name, value);
  }
  const passed = [...changes].filter(([name]) => !NOT_PASSED.includes(name));
  return { kind: 'read', changes: new Map(passed.toSorted(([a], [b]) => (a < b ? -1 : 1))) };
}
