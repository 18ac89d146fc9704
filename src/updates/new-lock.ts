import { repositoryOf } from '../git/repository.ts';
import { readInputs, readLock } from '../nix/lockfile.ts';
import { runEdited, STRUCTURED_LOG } from '../nix/progress.ts';
import { updatePlan } from '../nix/update.ts';
import { nixVersion } from '../nix/version.ts';
import { EmsError, EXIT } from '../system/errors.ts';
import { warn } from '../system/output.ts';
import { adviceOnRefusal, lockFailure, type Update } from './explain-failure.ts';
import { type Stage, withStage } from './stage.ts';

// Nix's own list of the changes, which the summary replaces.
const LOCK_NOTICE = /^warning: (updating|creating) lock file/;
// Nix then exits 0. It says this only along with its warnings of dirty trees.
const DECLINED = /not writ\w+ lock file of flake .* because (.*)/;
// Nix goes on with what it has when it cannot reach an input that it has fetched before.
const USED_CACHE = /using (expired )?cached|continuing with the most recent/;

/** Plain Nix has exited 0 and left the lock alone. This throws if it has declined to write one. */
export async function checkNotDeclined(update: Update): Promise<void> {
  const { dir } = update.target;
  const lock = readLock(dir);
  // Only the working tree of a local repository can be dirty.
  const mayBeDirty = [...readInputs(lock, 'original').values()].some(
    ({ url, ref, rev }) => `${url}`.startsWith('file://') && !ref && !rev,
  );
  if (mayBeDirty) await withStage(dir, lock, (stage) => computeLock(update, stage));
}

/** Has Nix update the lock in the copy, and returns it. */
export async function computeLock(update: Update, stage: Stage): Promise<Buffer | undefined> {
  const { target, request } = update;
  const root = repositoryOf(target.dir) ?? target.dir;
  // An older Nix names the input that it failed on only in a trace.
  const extra = [...STRUCTURED_LOG, '--show-trace', ...request.extra, '--option', 'warn-dirty', 'true'];
  const plan = updatePlan(target, await nixVersion(target), { ...request, extra }, stage.flake);
  const isNoise = (text: string): boolean => LOCK_NOTICE.test(text) || text.includes(`Git tree '${stage.copy}`);
  const { exit, stderr } = await runEdited(plan, (text) =>
    isNoise(text) ? '' : text.replaceAll(stage.copy, () => root),
  );
  if (exit !== 0) throw await lockFailure(update, exit, stderr);
  const declined = DECLINED.exec(stderr)?.[1];
  if (declined) {
    const hint = 'Commit or stash the changes in that input, then update again.';
    throw new EmsError(EXIT.failure, `Nix does not write the lock, because ${declined}`, hint);
  }
  if (USED_CACHE.test(stderr)) {
    const hint = `There may be a newer one. ${adviceOnRefusal(stderr) ?? ''}`.trim();
    warn('Nix could not fetch an input, and used the version that it had fetched before', hint);
  }
  return readLock(stage.dir);
}
