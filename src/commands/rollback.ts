import { recordedTargets } from '../cache/inventory.ts';
import { missingFlake } from '../config/flake-dir.ts';
import { emsCommand, flakeFor, targetFor, usedTargets } from '../config/target.ts';
import { migrateState } from '../migrate/index.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import type { Exit } from '../system/errors.ts';
import { print, say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { generationOf, generationPath } from '../updates/history.ts';
import { checkWritable, isSameLock, lockPath } from '../updates/lock-file.ts';
import { checkFit, chooseGeneration, restore } from '../updates/rollback.ts';
import { describeSummary, PLAIN } from '../updates/summary.ts';
import { type Context, defineCommand } from './command.ts';

export const rollback = defineCommand({
  name: 'rollback',
  group: 'Updates and disk space',
  usage: '[generation]',
  completes: 'generation',
  description: 'Go back to the previous lock, or to the one named',
  details: 'The present lock is saved first, so a rollback can be undone.',
  options: {},
  examples: ['ems rollback', 'ems rollback 3'],
  run,
});

async function run({ args: [named], options, settings: load }: Context): Promise<Exit> {
  const settings = await load();
  const { value: flake, origin } = flakeFor(settings);
  const problem = missingFlake(flake, origin, ['rollback']);
  if (problem) throw problem;
  if (options.dryRun) return printRollback(flake, named);

  const target = targetFor(settings);
  await migrateState(target);
  const { withUpdateMutex } = await import('../updates/mutex.ts');
  await withUpdateMutex(flake, async () => {
    const lock = readLock(flake);
    const generation = chooseGeneration(flake, lock, named);
    if (isSameLock(lock, generation.lock)) return say(`flake.lock is already generation ${generation.number}`);
    checkWritable(flake, 'by rename');
    const previous = await restore(flake, [...usedTargets(settings), ...recordedTargets(target)], lock, generation);
    print(describeSummary({ inputs: changedInputs(lock, generation.lock), shells: [] }, PLAIN).join('\n'));
    await checkFit(target, generation);
    const undo = previous === null ? '' : `; "${emsCommand(settings, ['rollback', `${previous}`])}" undoes it`;
    say(`flake.lock is now generation ${generation.number}${undo}`);
  });
  return 0;
}

function printRollback(flake: string, named: string | undefined): Exit {
  const lock = readLock(flake);
  const { number } = chooseGeneration(flake, lock, named);
  const unsaved = lock && !generationOf(flake, lock);
  say(
    `would go to generation ${number}${unsaved ? ', after saving the present flake.lock, which this line does not do' : ''}`,
  );
  print(shellLine(['cp', generationPath(flake, number), lockPath(flake)]));
  return 0;
}
