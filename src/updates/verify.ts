import { join } from 'node:path';
import { buildShell } from '../cache/build.ts';
import { type CheckResult, hasProgram, runCheck } from '../cache/check.ts';
import { knownTarget, resolveTarget } from '../cache/default-shell.ts';
import { lastGoodRecord } from '../cache/last-good.ts';
import { generationDir } from '../cache/places.ts';
import type { Startable } from '../cache/record.ts';
import { type Program, programOf } from '../config/launchers.ts';
import { launchersIn } from '../config/target.ts';
import { diffShells } from '../nix/closure-diff.ts';
import type { Target } from '../nix/command.ts';
import { type DevEnv, readDevEnv } from '../nix/dev-env.ts';
import { lookUpShell } from '../nix/evaluate.ts';
import { mismatchedInputs } from '../nix/relock.ts';
import type { Locked } from '../nix/roots.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { say, warn, write } from '../system/output.ts';
import { which } from '../system/paths.ts';
import { checkpoint } from '../system/signals.ts';
import { blameInputs, buildFailure } from './explain-failure.ts';
import { keepRecorded } from './roots.ts';
import type { ShellChange } from './summary.ts';
import type { Update } from './update.ts';

/** A shell under one lock, as far as ems can read and start it. */
interface Version {
  env?: DevEnv;
  shell?: Startable;
}

type Next = Locked & { lock: Buffer };

/** Builds and checks each shell in use under the new lock, and compares it with the old. It throws if one is worse. */
export async function verifyShells(update: Update, old: Buffer | undefined, next: Next): Promise<ShellChange[]> {
  const changes: ShellChange[] = [];
  const isDone = (shell: string): boolean => changes.some(({ name }) => name === shell);
  for (const asked of [...update.shells, ...update.recorded]) {
    const target = isDone(asked.shell) && asked.role === 'named' ? asked : await shellToBuild(asked, next);
    const name = (target ?? asked).shell;
    if (isDone(name)) continue;
    const nothing = { name, packages: [], sizeChange: 0 };
    if (target) changes.push({ ...nothing, ...(await verifyShell(update, target, old, next)) });
    else if (update.shells.includes(asked)) changes.push({ ...nothing, status: 'skipped' });
  }
  return changes;
}

/** Returns the shell to build, or undefined if the flake never had it. One that the update removes fails to build. */
async function shellToBuild(asked: Target, next: Next): Promise<Target | undefined> {
  const resolveNow = async (): Promise<Target> => (await resolveTarget(asked)) ?? knownTarget(asked);
  const after = (await resolveTarget(asked, next.flake)) ?? (await resolveNow());
  if ((await lookUpShell(after, next.flake)) !== 'missing') return after;
  const before = await resolveNow();
  return (await lookUpShell(before)) === 'found' ? before : undefined;
}

async function verifyShell(
  update: Update,
  target: Target,
  old: Buffer | undefined,
  next: Next,
): Promise<Pick<ShellChange, 'status'> & Partial<ShellChange>> {
  say(`building the dev shell "${target.shell}" with the new lock`);
  const after = await buildShell(target, generationDir(target, next.lock), { locked: next });
  await checkpoint();
  if (after.kind === 'failed') throw after.cause ?? (await buildFailure(update, target, next, after.exit));
  const before = old ? await versionBefore(target, old) : {};
  if (after.kind === 'script') await checkLaunchers(update, target, before.shell, after.shell, next);
  else say(`no check can run in the dev shell "${target.shell}": ${after.reason}`);

  if (!before.env || !after.env) return { status: 'built' };
  if (before.env.storePath === after.env.storePath) return { status: 'unchanged' };
  const diff = await diffShells(target, before.env, after.env);
  return diff ? { status: 'changed', ...diff } : { status: 'built' };
}

/** Builds and roots the old shell, for the comparison and for a rollback. If Nix cannot, the cache stands in. */
async function versionBefore(target: Target, old: Buffer): Promise<Version> {
  // If flake.nix no longer fits the old lock, Nix would build with another.
  if ((await mismatchedInputs(target)).length === 0) {
    const built = await buildShell(target, generationDir(target, old), { locked: { flake: '.', lock: old } });
    await checkpoint();
    if (built.kind !== 'failed') return built;
    say(`the dev shell "${target.shell}" did not build with the old lock; it does with the new`);
  }
  await keepRecorded([target], old);
  const cached = (await lastGoodRecord(target, {}))?.dir ?? generationDir(target, old);
  return { env: readDevEnv(join(cached, 'profile')) };
}

async function checkLaunchers(
  update: Update,
  target: Target,
  old: Startable | undefined,
  after: Startable,
  next: Next,
): Promise<void> {
  const place = `the dev shell "${target.shell}"`;
  for (const launcher of launchersIn(update.settings, target)) {
    const program = programOf(launcher);
    const { name } = program;
    // Finding the last good shell can run checks, so it waits until there is something to compare.
    const shellBefore = async (): Promise<Startable | undefined> => old ?? lastGoodRecord(target, program);
    if (name !== undefined && !hasProgram(after, program)) {
      const before = await shellBefore();
      // This ignores what the old shell's hook added to PATH, because the new hook may add it too.
      if (before && which(name, before.path)) {
        const loss = old ? `the update removes ${name} from` : `unlike the last good shell, there is no ${name} in`;
        const message = `${loss} ${place}, but the launcher "${launcher.name}" needs it`;
        throw new EmsError(EXIT.failure, message, blameInputs(update, next));
      }
      if (!which(name)) continue;
    }
    const result = await runToEnd(target, after, program);
    if (result.kind === 'passed') {
      if (program.check) update.passed.push({ scriptHash: after.scriptHash, check: program.check });
      continue;
    }
    const problem = `with the new lock, ${result.problem} in ${place}`;
    const before = await shellBefore();
    if (before && (await runToEnd(target, before, program)).kind === 'passed') {
      write(2, result.output.replace(/[^\n]$/, '$&\n'));
      throw new EmsError(EXIT.failure, problem, blameInputs(update, next));
    }
    const earlier = old ? 'It fails with the old lock too.' : 'It fails in your cached shells too.';
    warn(problem, before ? earlier : 'There is no earlier shell to compare with.');
  }
}

/** A check that could not run must not pass for one that has always failed. */
async function runToEnd(
  target: Target,
  shell: Startable,
  program: Program,
): Promise<Exclude<CheckResult, { kind: 'unknown' }>> {
  const result = await runCheck(target, shell, program);
  if (result.kind === 'unknown') throw new EmsError(EXIT.failure, result.problem, 'Run the command again.');
  return result;
}
