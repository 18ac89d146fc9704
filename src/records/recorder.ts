import { join } from 'node:path';
import { activationScript } from '../launch/activation.ts';
import type { Target } from '../nix/command.ts';
import { scriptBeforeHook } from '../nix/dev-env.ts';
import { buildAndRoot } from '../nix/roots.ts';
import { missingWatch } from '../source/listing.ts';
import { shortcutHolds } from '../source/shortcut.ts';
import { readSnapshot, type Snapshot, takeSnapshot, wasTouched, writeSnapshot } from '../source/snapshot.ts';
import { codeOf, type Exit, messageOf } from '../system/errors.ts';
import { remove, statOf, writeCached } from '../system/files.ts';
import { withLock } from '../system/lock.ts';
import { say, trace, warn } from '../system/output.ts';
import { keyOf, which } from '../system/paths.ts';
import { checkRecord, conditionsOf, type Freshness } from './freshness.ts';
import { cacheDir, publish, readRecord, recordDir, type ShellRecord } from './record.ts';

export type Outcome = { record: ShellRecord } | { unrecordable: string } | { failed: Exit };

/** Asks Nix for a shell that was `found` stale, and records it. Of several ems at once, one asks and the rest wait. */
export async function recordShell(target: Target, found: Freshness, force = false): Promise<Outcome> {
  const lock = join(cacheDir(target.dir), 'locks', keyOf(target.shell));
  try {
    return await withLock(lock, `asking Nix for the shell "${target.shell}"`, async () => {
      const current = readRecord(target);
      const wasReplaced = typeof current !== 'string' && current.id !== found.record?.id;
      const state = wasReplaced && !force ? await checkRecord(target) : found;
      if (state.stale === undefined) return { record: state.record };
      say(`asking Nix for the shell "${target.shell}": ${state.stale}`);
      const missing = missingWatch(target);
      if (missing) warn(`"watch" names ${missing}, which does not exist, so all of the flake is watched`);
      return inNewDir(target, force || !state.record ? undefined : readSnapshot(target, state.record.id));
    });
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    return { unrecordable: `the cache cannot be written (${messageOf(error)})` };
  }
}

/** Nix registers a root by its path, so a record is made where it will stay, and counts only once it is published. */
async function inNewDir(target: Target, previous: Snapshot | undefined): Promise<Outcome> {
  const id = `${Date.now()}-${process.pid}`;
  let outcome: Outcome | undefined;
  try {
    outcome = await evaluate(target, id, snapshotOrDoubt(target, previous), 1);
    return outcome;
  } finally {
    if (!outcome || !('record' in outcome)) remove(recordDir(target, id));
  }
}

async function evaluate(target: Target, id: string, before: Snapshot | string, retries: number): Promise<Outcome> {
  const dir = recordDir(target, id);
  const conditions = conditionsOf(target);
  const { built, env, isPinned, bash: interactive } = await buildAndRoot(target, dir);
  if (built.exit !== 0) {
    // This throws if the fault was our cache's rather than the flake's.
    writeCached(join(dir, 'probe'), 'probe');
    return { failed: built.exit };
  }
  const body = scriptBeforeHook(built.stdout.toString('latin1'));
  if (!env || body === undefined) return { unrecordable: "Nix's output is not of a form that ems knows" };
  if (env.hasStructuredAttrs) return { unrecordable: 'it has structured attributes' };

  const after = typeof before === 'string' ? before : snapshotOrDoubt(target, before);
  const moved = typeof before !== 'string' && typeof after !== 'string' && wasTouched(before, after);
  if (moved && retries > 0) {
    // Often it was Nix itself, writing the lock.
    trace('cache', 'the flake changed while Nix was evaluating it: asking again');
    remove(dir);
    return evaluate(target, id, after, retries - 1);
  }

  const { PATH: path = '', builder = '' } = env.variables;
  const bash = interactive ?? which(builder);
  if (!bash) return { unrecordable: 'it has no bash to start under' };
  if (typeof after !== 'string') writeSnapshot(target, id, after);
  const doubts = [
    typeof after === 'string' && after,
    moved && 'the flake changed while Nix was evaluating it',
    !isPinned && 'flake.lock does not pin every input',
  ];
  const fields = {
    flake: target.dir,
    shell: target.shell,
    id,
    date: new Date().toISOString(),
    conditions,
    doubt: doubts.find(Boolean) || '',
    bash,
    needs: [env.storePath, bash, ...path.split(':').filter((entry) => entry.startsWith('/') && statOf(entry))],
    path,
  };
  return { record: publish(target, fields, activationScript(body, env.storePath)) };
}

function snapshotOrDoubt(target: Target, previous: Snapshot | undefined): Snapshot | string {
  try {
    if (previous && shortcutHolds(previous.shortcut, target.dir)) return previous;
    return takeSnapshot(target, previous);
  } catch (error) {
    return `the flake's files cannot be checked (${messageOf(error)})`;
  }
}
