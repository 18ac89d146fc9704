import { repositoryOf } from '../git/repository.ts';
import { readLock } from '../nix/lockfile.ts';
import { runEdited, STRUCTURED_LOG } from '../nix/progress.ts';
import { updatePlan } from '../nix/update.ts';
import { nixVersion } from '../nix/version.ts';
import { warn } from '../system/output.ts';
import { adviceOnRefusal, lockFailure, type Update } from './explain-failure.ts';
import type { Stage } from './stage.ts';

// Nix's own list of the changes, which the summary replaces.
const LOCK_NOTICE = /^warning: (updating|creating) lock file/;
// Nix goes on with what it has when it cannot reach an input that it has fetched before.
const USED_CACHE = /using (expired )?cached|continuing with the most recent/;

/** Has Nix update the lock in the copy, and returns it. */
export async function computeLock(update: Update, stage: Stage): Promise<Buffer | undefined> {
  const { target, request } = update;
  const root = repositoryOf(target.dir) ?? target.dir;
  // An older Nix names the input that it failed on only in a trace.
  const extra = [...STRUCTURED_LOG, '--show-trace', ...request.extra];
  const plan = updatePlan(target, await nixVersion(target), { ...request, extra }, stage.flake);
  const { exit, stderr } = await runEdited(plan, (text) =>
    LOCK_NOTICE.test(text) ? '' : text.replaceAll(stage.copy, () => root),
  );
  if (exit !== 0) throw await lockFailure(update, exit, stderr);
  if (USED_CACHE.test(stderr)) {
    const hint = `There may be a newer one. ${adviceOnRefusal(stderr) ?? ''}`.trim();
    warn('Nix could not fetch an input, and used the version that it had fetched before', hint);
  }
  return readLock(stage.dir);
}
