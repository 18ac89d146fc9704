import { join, relative } from 'node:path';
import type { Target } from '../nix/command.ts';
import { checkRanToEnd, evaluateDerivation, lastError, NEVER_BUILD, type ShellEvaluation } from '../nix/evaluate.ts';
import { readNixConfig } from '../nix/flake-settings.ts';
import { readLock } from '../nix/lockfile.ts';
import { sourceInStore } from '../nix/relock.ts';
import { copyReference } from '../source/copy.ts';
import { type Dependencies, dependsOn } from '../source/dependencies.ts';
import { isRegularFile, type Survey } from '../source/survey.ts';
import { witnessesOf } from '../source/view.ts';
import { withScratchDir } from '../system/scratch.ts';
import { explainDifference, explainWholeSource, isConvertedByGit, type Reason } from './reasons.ts';
import { dependenciesSeen } from './sightings.ts';
import { makeSmallCopy } from './small-copy.ts';
import { findLogLevel, makeWatcher, readWatched } from './tracer.ts';

const OPTIONS = [...NEVER_BUILD, '--offline'];

/**
 * Finds the dependencies of a shell. It watches one evaluation, and then has Nix confirm that a copy with only what was
 * seen gives the same derivation. It throws if it has learned nothing, as when Nix is killed.
 */
export function findDependencies(target: Target, survey: Survey): Promise<Dependencies> {
  return withScratchDir('probe', async (scratch) => {
    const level = await findLogLevel(target, join(scratch, 'trial'));
    if (!level)
      return { kind: 'all', files: [], reason: 'this Nix does not show which of them an evaluation looks at' };

    const { source } = survey;
    const dir = relative(source.root, target.dir);
    const nixConfig = await readNixConfig(target);
    const watcher = makeWatcher(join(scratch, 'watcher'), {
      reference: '.',
      dir,
      lock: readLock(target.dir),
      nixConfig,
    });
    const real = await evaluateShell(target, watcher.flake, [...watcher.options, level, ...OPTIONS]);
    const watched = readWatched(real.logs, dir);
    const needsBuild = real.kind !== 'found' && lastError(real.log).includes('allow-import-from-derivation');
    if (!watched || (real.kind !== 'found' && !needsBuild)) throw new Error(lastError(real.log));

    const seen = dependenciesSeen(target, survey, watched);
    const counts = dependsOn(seen.dependencies);
    const paths = survey.files.filter((file) => isRegularFile(file) && counts(file.path)).map(({ path }) => path);
    const { files, names } = seen.dependencies;
    const allFiles = (reason: Reason): Dependencies => ({ kind: 'all', files, names, ...reason });
    if (real.kind !== 'found') return allFiles({ reason: 'evaluating the dev shell builds something' });
    if (seen.beyondList) return allFiles(explainWholeSource(`the dev shell ${seen.beyondList}`, source, paths));
    if (isConvertedByGit(source, paths)) return allFiles({ reason: 'git converts a file that the dev shell reads' });
    const deleted = watched.isClean ? lastFileDeleted(survey, seen.dependencies) : undefined;
    if (deleted) return allFiles({ reason: `${deleted} is deleted, but git still tracks it` });

    const copy = join(scratch, 'copy');
    const seenByNix = source.repository?.unchecked.length ? await sourceInStore(target) : undefined;
    // `self ? rev` tells a clean tree from a dirty one, so the copy is whichever the flake is not.
    const differs = makeSmallCopy(survey, seen, copy, { isClean: !watched.isClean, seenByNix });
    if (!differs) return allFiles({ reason: 'the dev shell uses every one of them' });
    const copied = await evaluateShell(target, copyReference(copy, dir), OPTIONS);
    const isSame = copied.kind === 'found' && copied.value === real.value;
    return isSame ? seen.dependencies : allFiles(explainDifference(copied, source, paths));
  });
}

/**
 * Finds a deleted file that was the last one in a directory that the shell sees. If it was never committed, an old Nix
 * takes the tree for clean, and shows the directory again after an edit to any file.
 */
function lastFileDeleted({ source, files }: Survey, dependencies: Dependencies): string | undefined {
  const unchecked = new Set(source.repository?.unchecked);
  return witnessesOf(files, dependencies).find(({ path, stamp }) => stamp === '' && !unchecked.has(path))?.path;
}

/** A shell that is used instead of another also depends on whatever shows that the other one is missing. */
async function evaluateShell(target: Target, flake: string, options: readonly string[]): Promise<ShellEvaluation> {
  const evaluate = async (shell: string): Promise<ShellEvaluation> => {
    const result = await evaluateDerivation({ ...target, shell }, flake, options);
    checkRanToEnd(result);
    return result;
  };
  if (!target.insteadOf) return evaluate(target.shell);
  const other = await evaluate(target.insteadOf);
  if (other.kind === 'found')
    return { ...other, kind: 'missing', log: `error: the flake has a dev shell "${target.insteadOf}" now` };
  if (other.kind === 'broken') return other;
  const result = await evaluate(target.shell);
  return { ...result, logs: [...other.logs, ...result.logs] };
}
