import { hasProgram } from '../cache/check.ts';
import { diagnose } from '../cache/diagnose.ts';
import { scriptRecords } from '../cache/record.ts';
import { isUnsettled, settledTarget } from '../cache/which-shell.ts';
import { isBuiltIn } from '../config/launchers.ts';
import { isFromFlag } from '../config/origin.ts';
import type { Settings } from '../config/settings.ts';
import { generationOf } from '../locks/history.ts';
import { noteLockInUse } from '../locks/note-use.ts';
import { checkNoConflict } from '../locks/replace-lock.ts';
import { earlierGenerations, rollbackCommand } from '../locks/way-back.ts';
import type { Target } from '../nix/command.ts';
import { withConsent } from '../nix/flake-settings.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import { ownInput, relock } from '../nix/relock.ts';
import { checkStore } from '../nix/store.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';
import { paint, print, printJson, say, writeLines } from '../system/output.ts';
import { which } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import { keptShell } from './compare.ts';
import { withUpdateMutex } from './mutex.ts';
import { verifyOutputs } from './outputs.ts';
import { describeSummary } from './summary.ts';
import { cacheVerified, describeUpdate } from './update.ts';
import { type Judge, verifyShells } from './verify.ts';

interface Options {
  verbose: number;
  json?: boolean;
}

/** Builds and checks with the lock that is there, and prints what has changed since the generation before. */
export function runVerify(options: Options, settings: Settings): Promise<Exit> {
  const flake = settledTarget(settings);
  checkNoConflict(flake.dir, 'verify');
  return withUpdateMutex(flake.dir, async () => {
    const target = await withConsent({ ...flake, isQuiet: true });
    const lock = readLock(target.dir);
    await checkLockFits(target, lock);
    const all = describeUpdate(settings, target, { inputs: [], extra: [] });
    const update = isFromFlag(settings.values.shell) ? { ...all, shells: [target], recorded: [] } : all;
    const [previous] = earlierGenerations(target.dir, lock);
    const failures: string[] = [];
    const judge = judgeOfLock(target, previous?.lock, failures);
    const next = { flake: '.', lock: lock ?? Buffer.alloc(0) };
    const shells = await verifyShells(update, next, judge);
    const outputs = await verifyOutputs(update, next, shells, judge);
    if (outputs.length === 0 && shells.every(({ status }) => status === 'skipped')) {
      const hint = `Name a dev shell with --shell, or list outputs under "verify" ${target.watchPlace}.`;
      throw new EmsError(
        EXIT.failure,
        'nothing was verified, because the flake has none of the dev shells that you use',
        hint,
      );
    }
    await cacheVerified(update);
    const status = failures.length > 0 ? 'failed' : 'passed';
    await noteLockInUse(target.dir, status);

    const summary = { inputs: previous ? changedInputs(previous.lock, lock) : [], shells };
    const generation = generationOf(target.dir, lock)?.number ?? null;
    if (options.json)
      printJson({ status, generation, previous: previous?.number ?? null, ...summary, outputs, failures });
    else
      print(
        describeSummary(summary, { unfolded: options.verbose > 0, paint })
          .slice(previous ? 0 : 1)
          .join('\n'),
      );
    if (status === 'failed') throw new EmsError(EXIT.failure, failures.join('; '), wayBack(target));
    say('the lock is verified: no build and no check fails');
    return 0;
  });
}

/** Here a failure counts whether or not it is new. A failed check is added to `failures`, so that the others still run. */
function judgeOfLock(general: Target, previous: Buffer | undefined, failures: string[]): Judge {
  return {
    withLock: '',
    insteadOfMissing: async (asked) => (asked.shell === general.shell && !isUnsettled(asked) ? asked : undefined),
    versionBefore: async (target) => ({ env: previous && keptShell(target, previous, 'last') }),
    explainOutput: async (name, exit) => new EmsError(exit, `${name} does not build`, wayBack(general)),

    async explainBuild(target, { exit }) {
      await checkStore(target, exit);
      return new EmsError(
        exit,
        (await diagnose(target)) ?? `the dev shell "${target.shell}" does not build`,
        wayBack(general),
      );
    },

    async onMissingProgram({ target, launcher }, name) {
      // What only the hook adds does not count, because it has not run here.
      const records = scriptRecords(target);
      const hadIt = records.some((record) => which(name, record.path));
      if (hadIt)
        failures.push(
          `${name} is no longer in the dev shell "${target.shell}", but the launcher "${launcher.name}" needs it`,
        );
      return !hadIt && !isBuiltIn(launcher) && !records.some((record) => hasProgram(record, { name }));
    },

    async onFailedCheck({ target }, { problem, output }) {
      writeLines(2, output);
      failures.push(`${problem} in the dev shell "${target.shell}"`);
    },
  };
}

/** Otherwise Nix would build with another lock than the one that is there, and write that one. */
async function checkLockFits(target: Target, lock: Buffer | undefined): Promise<void> {
  const wanted = (await relock(target)).lock ?? lock;
  const names = new Set(changedInputs(lock, wanted).map(({ name }) => ownInput(name)));
  if (names.size === 0) return;
  throw new EmsError(
    EXIT.failure,
    `flake.lock does not fit what flake.nix says of ${[...names].join(', ')}, so nothing was verified`,
    `To bring it in line: ${shellLine(['nix', 'flake', 'lock', target.dir])}`,
  );
}

function wayBack(target: Target): string | undefined {
  const rollback = rollbackCommand(target);
  return rollback && `If the lock is to blame, go back to the one before: ${rollback}`;
}
