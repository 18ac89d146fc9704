import { join } from 'node:path';
import { buildShell } from '../cache/build.ts';
import { lastGoodRecord } from '../cache/last-good.ts';
import { generationDir } from '../cache/places.ts';
import type { Startable } from '../cache/record.ts';
import { askWhichShell } from '../cache/which-shell.ts';
import { programOf } from '../config/launchers.ts';
import type { Target } from '../nix/command.ts';
import { readDevEnv } from '../nix/dev-env.ts';
import { lookUpShell } from '../nix/evaluate.ts';
import { mismatchedInputs } from '../nix/relock.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { say, warn, writeLines } from '../system/output.ts';
import { which } from '../system/paths.ts';
import { checkpoint } from '../system/signals.ts';
import { blameInputs, buildFailure } from './explain-failure.ts';
import { keepRecorded } from './roots.ts';
import type { Update } from './update.ts';
import { type Case, type Judge, type Next, runToEnd, type Version } from './verify.ts';

/** An update fails if the new lock makes something worse. */
export function judgeOfUpdate(update: Update, old: Buffer | undefined, next: Next): Judge {
  const refusal = (message: string): EmsError => new EmsError(EXIT.failure, message, blameInputs(update, next));
  return {
    withLock: ' with the new lock',
    versionBefore: async (target) => (old ? buildOld(target, old) : {}),
    explainBuild: (target, { exit }) => buildFailure(update, target, next, exit),

    async insteadOfMissing(asked) {
      const before = (await askWhichShell(asked)) ?? asked;
      return (await lookUpShell(before)) === 'found' ? before : undefined;
    },

    async explainOutput(name, exit, wasFine) {
      say(`building ${name} with the old lock, to find the cause`);
      if (await wasFine())
        return new EmsError(exit, `${name} builds with the old lock, but not with the new`, blameInputs(update, next));
      const hint = 'Fix it or take it out of "verify", then update again.';
      return new EmsError(exit, `${name} does not build, and was already broken before this update`, hint);
    },

    async onMissingProgram(found, name) {
      const before = await shellBefore(found);
      // This ignores what the old shell's hook added to PATH, because the new hook may add it too.
      if (!before || !which(name, before.path)) return which(name) !== undefined;
      const loss = found.before
        ? `the update removes ${name} from`
        : `unlike the last good shell, there is no ${name} in`;
      throw refusal(
        `${loss} the dev shell "${found.target.shell}", but the launcher "${found.launcher.name}" needs it`,
      );
    },

    async onFailedCheck(found, result) {
      const problem = `with the new lock, ${result.problem} in the dev shell "${found.target.shell}"`;
      const before = await shellBefore(found);
      if (before && (await runToEnd(found.target, before, programOf(found.launcher))).kind === 'passed') {
        writeLines(2, result.output);
        throw refusal(problem);
      }
      const earlier = found.before ? 'It fails with the old lock too.' : 'It fails in your cached shells too.';
      warn(problem, before ? earlier : 'There is no earlier shell to compare with.');
    },
  };
}

/** Finding the last good shell can run checks, so it waits until there is something to compare. */
async function shellBefore({ target, launcher, before }: Case): Promise<Startable | undefined> {
  return before ?? lastGoodRecord(target, programOf(launcher));
}

/** Builds and roots the old shell, for the comparison and for a rollback. If Nix cannot, the cache stands in. */
async function buildOld(target: Target, old: Buffer): Promise<Version> {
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
