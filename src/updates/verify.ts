import { diffShells } from '../nix/closure-diff.ts';
import type { Target } from '../nix/command.ts';
import type { DevEnv } from '../nix/dev-env.ts';
import { isMissingShell, listShells } from '../nix/offered.ts';
import type { Locked as Any } from '../nix/roots.ts';
import { buildShell } from '../records/build.ts';
import { generationDir } from '../records/places.ts';
import { EmsError, type Exit } from '../system/errors.ts';
import { say } from '../system/output.ts';
import { wasInterrupted } from '../system/signals.ts';
import type { ShellChange } from './summary.ts';

type Locked = Any & { lock: Buffer };

/** Builds each shell under the new lock, and compares it with the old. It throws if one does not build. */
export async function verifyShells(
  targets: readonly Target[],
  old: Locked | undefined,
  next: Locked,
): Promise<ShellChange[]> {
  const built = new Map<Target, DevEnv | undefined>();
  for (const target of targets) {
    // A shell that the update takes away is a failure, not one to skip.
    if ((await offers(target, next)) === false && !(old && (await offers(target, old)))) {
      say(`skipping the shell "${target.shell}", which the flake does not offer`);
      continue;
    }
    say(`building the shell "${target.shell}" with the new lock`);
    const { exit, env } = await build(target, next);
    if (exit !== 0) throw new EmsError(exit, `the shell "${target.shell}" does not build with the new lock`);
    built.set(target, env);
  }
  const changes: ShellChange[] = [];
  for (const target of targets) {
    const change = built.has(target) ? await compare(target, old, built.get(target)) : { status: 'skipped' as const };
    changes.push({ name: target.shell, packages: [], sizeChange: 0, ...change });
  }
  return changes;
}

/** Building the old shell also roots it, for a rollback. That it fails is no reason not to update. */
async function compare(
  target: Target,
  old: Locked | undefined,
  after: DevEnv | undefined,
): Promise<Pick<ShellChange, 'status'> & Partial<ShellChange>> {
  const previous = old && (await build(target, old));
  if (previous && previous.exit !== 0)
    say(`the shell "${target.shell}" did not build with the old lock; it does with the new`);
  const before = previous?.env;
  if (!before || !after) return { status: 'built' };
  if (before.storePath === after.storePath) return { status: 'unchanged' };
  const diff = await diffShells(target, before, after);
  return diff ? { status: 'changed', ...diff } : { status: 'built' };
}

async function build(target: Target, locked: Locked): Promise<{ exit: Exit; env?: DevEnv }> {
  const built = await buildShell(target, generationDir(target, locked.lock), locked);
  if (built.kind !== 'failed') return { exit: 0, env: built.env };
  if (await wasInterrupted()) throw new EmsError(built.exit, 'interrupted');
  return { exit: built.exit };
}

/** Undefined if the flake does not evaluate far enough to tell. */
async function offers(target: Target, { flake }: Locked): Promise<boolean | undefined> {
  const names = await listShells(target, flake);
  return names && !(await isMissingShell(target, flake));
}
