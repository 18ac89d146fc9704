import { basename, dirname } from 'node:path';
import { recordedTargets } from '../cache/inventory.ts';
import { settledTarget } from '../cache/which-shell.ts';
import { missingFlake } from '../config/flake-dir.ts';
import { mentionOtherFlake } from '../config/other-flake.ts';
import { isTrusted, type Settings } from '../config/settings.ts';
import { emsCommand, flakeFor, targetFor } from '../config/target.ts';
import { type Generation, generationOf } from '../locks/history.ts';
import { generationPath } from '../locks/history-files.ts';
import { checkWritable, isSameLock, lockPath } from '../locks/replace-lock.ts';
import { checkIsLock, chooseGeneration, earlierGenerations, noWayBack, rollbackCommand } from '../locks/way-back.ts';
import type { Target } from '../nix/command.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import type { Exit } from '../system/errors.ts';
import { print, say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { checkCanCommit, commitHeading, commitLock, committedLock } from '../updates/commit.ts';
import { checkFit, findWorkingGeneration, restore } from '../updates/rollback.ts';
import { describeSummary, PLAIN } from '../updates/summary.ts';
import { type Context, defineCommand } from './command.ts';
import { COMMIT_OPTION } from './options.ts';

const OPTIONS = { commit: COMMIT_OPTION } as const;

export const rollback = defineCommand({
  name: 'rollback',
  group: 'Updates and disk space',
  usage: '[generation]',
  completes: 'generation',
  description: 'Go back to the previous lock, or to the one named',
  details: 'It passes over a lock that fails a check. ems saves the current lock first, so you can undo a rollback.',
  options: OPTIONS,
  ignores: ['--no-cache'],
  refuses: { '--shell': 'all dev shells of a flake share one lock' },
  examples: ['ems rollback', 'ems rollback 3 --commit'],
  run,
});

async function run({ args: [named], options, settings: load }: Context<typeof OPTIONS>): Promise<Exit> {
  const settings = await load();
  const target = settledTarget(settings);
  const flake = target.dir;
  const problem = missingFlake(flake, flakeFor(settings).origin, ['rollback']);
  if (problem) throw problem;
  mentionOtherFlake(settings);
  if (options.commit) checkCanCommit(flake);
  if (options.dryRun) return printRollback(settings, named, options.commit ?? false);

  const { withUpdateMutex } = await import('../updates/mutex.ts');
  await withUpdateMutex(flake, async () => {
    const lock = readLock(flake);
    const generation = await choose(settings, lock, named);
    if (options.commit) checkIsLock(target, generation);
    if (isSameLock(lock, generation.lock)) {
      say(`flake.lock is already generation ${generation.number}`);
      if (options.commit) await commitLock(target, subjectFor(generation.number));
      return;
    }
    const summary = { inputs: changedInputs(lock, generation.lock), shells: [] };
    checkWritable(flake, 'by rename');
    const previous = await restore(flake, recordedTargets(target), lock, generation);
    print(describeSummary(summary, PLAIN).join('\n'));
    await checkFit(target, generation);
    const undo = previous === null ? undefined : rollbackCommand(target, previous);
    say(`flake.lock is now generation ${generation.number}${undo ? `; "${undo}" undoes it` : ''}`);
    if (options.commit) await commitLock(target, subjectFor(generation.number), summary);
    else if (committedLock(flake)?.equals(generation.lock) === false) explainUncommitted(target, generation.number);
  });
  return 0;
}

async function choose(settings: Settings, lock: Buffer | undefined, named: string | undefined): Promise<Generation> {
  const target = targetFor(settings);
  if (named !== undefined || !isTrusted(settings)) return chooseGeneration(target, lock, named);
  const working = await findWorkingGeneration(settings, lock);
  if (working === undefined) throw noWayBack(target, lock);
  const generation = chooseGeneration(target, lock, `${working}`);
  const earlier = earlierGenerations(target.dir, lock).map(({ number }) => number);
  const passed = earlier.includes(working) ? earlier.slice(0, earlier.indexOf(working)) : earlier;
  if (passed.length > 0) say(`passing over generation ${passed.join(', ')}, which did not pass the launchers' checks`);
  return generation;
}

function explainUncommitted(target: Target, generation: number): void {
  const takeBack = shellLine([
    'git',
    '-C',
    dirname(lockPath(target.dir)),
    'checkout',
    'HEAD',
    '--',
    basename(lockPath(target.dir)),
  ]);
  say(
    'flake.lock now differs from the commit, so git will not pull a newer lock over it',
    `To keep it, commit it: ${emsCommand(target, 'rollback', `${generation}`, '--commit')}\n` +
      `Or, once there is a fix to pull, take the committed lock back: ${takeBack}`,
  );
}

async function printRollback(settings: Settings, named: string | undefined, commit: boolean): Promise<Exit> {
  const target = targetFor(settings);
  const flake = target.dir;
  const lock = readLock(flake);
  const { number } = await choose(settings, lock, named);
  const isUnsaved = lock && !generationOf(flake, lock);
  say(`would go to generation ${number}`, isUnsaved ? 'Unlike the line below, ems saves flake.lock first.' : undefined);
  const path = lockPath(flake);
  const message = commit && isTrusted(settings) ? await commitHeading(target, subjectFor(number)) : subjectFor(number);
  const commitIt = ['git', '-C', dirname(path), 'commit', '-m', message, path];
  print(shellLine(['cp', generationPath(flake, number), path], ...(commit ? [commitIt] : [])));
  return 0;
}

function subjectFor(generation: number): string {
  return `flake.lock: roll back to generation ${generation}`;
}
