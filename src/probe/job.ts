// The background job, which background.ts starts with a target and the directory of a record.

import { dirname } from 'node:path';
import { conditionsOf, whyUnfit } from '../cache/conditions.ts';
import { mutexPath } from '../cache/places.ts';
import { listRecords, type ShellRecord } from '../cache/record.ts';
import { saveFailure } from '../cache/stored-source.ts';
import type { Target } from '../config/target.ts';
import { OutOfMemoryError } from '../nix/evaluate.ts';
import { statOf } from '../system/files.ts';
import { isHeld } from '../system/mutex.ts';
import { wasInterrupted } from '../system/signals.ts';
import { MEMORY_LIMIT_GIB, needsProbe } from './background.ts';
import { probeRecord } from './probe-record.ts';

const TIME_LIMIT_MINUTES = 10;
const GRACE_MS = 5000;

const [encodedTarget = '', firstDir = ''] = process.argv.slice(2);
run(JSON.parse(encodedTarget), firstDir);

/**
 * A launch starts no second job while this one runs, so this one also takes on the records made in the meantime. It
 * leaves out those that were made under other conditions, such as other values of the watched variables.
 */
async function run(target: Target, first: string): Promise<void> {
  const tried = new Set<string>();
  let record = listRecords(target).find(({ dir }) => dir === first);
  while (record && !tried.has(record.dir) && needsProbe(target, record)) {
    if (isHeld(mutexPath(target, 'probe')) || (await wasInterrupted())) return;
    tried.add(record.dir);
    await probeWithinLimits(target, record);
    record = listRecords(target).find((it) => !whyUnfit(target, it, conditionsOf(target)));
  }
}

async function probeWithinLimits(target: Target, record: ShellRecord): Promise<void> {
  const limit = setTimeout(() => {
    saveFailure(record.dir, `it took more than ${TIME_LIMIT_MINUTES} minutes`, true);
    stop();
  }, TIME_LIMIT_MINUTES * 60_000);
  // "ems clean" removes the directory of the mutex.
  const poll = setInterval(() => statOf(dirname(mutexPath(target, 'probe'))) || stop(), 1000);
  await probeRecord(target, record).catch((error: unknown) => {
    // probeRecord has saved any other cause, and there is nobody to tell.
    if (error instanceof OutOfMemoryError)
      saveFailure(record.dir, `it needed more than ${MEMORY_LIMIT_GIB} GiB of memory`, true);
  });
  clearTimeout(limit);
  clearInterval(poll);
}

/** Ends Nix and the job, which leads a process group of its own. The first signal lets it remove its copy. */
function stop(): void {
  process.kill(-process.pid, 'SIGTERM');
  setTimeout(() => process.kill(-process.pid, 'SIGKILL'), GRACE_MS).unref();
}
