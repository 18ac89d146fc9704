// The background job, which background.ts starts with a target and the directory of a record.

import { dirname } from 'node:path';
import { conditionsOf, whyUnfit } from '../cache/conditions.ts';
import { mutexPath } from '../cache/places.ts';
import { listRecords, type ShellRecord } from '../cache/record.ts';
import { saveDependencies } from '../cache/source-files.ts';
import type { Target } from '../nix/command.ts';
import { messageOf } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { isHeld } from '../system/mutex.ts';
import { wasInterrupted } from '../system/signals.ts';
import { needsProbe } from './background.ts';
import { failedProbe, probeRecord } from './probe-record.ts';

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
  while (record && !tried.has(record.dir) && needsProbe(target, record) && !isHeld(mutexPath(target, 'probe'))) {
    tried.add(record.dir);
    await probeWithinLimits(target, record);
    record = listRecords(target).find((it) => !whyUnfit(target, it, conditionsOf(target)));
  }
}

async function probeWithinLimits(target: Target, record: ShellRecord): Promise<void> {
  const { dir } = record;
  const limit = setTimeout(() => {
    saveFailure(dir, `it took more than ${TIME_LIMIT_MINUTES} minutes`);
    stop();
  }, TIME_LIMIT_MINUTES * 60_000);
  // "ems clean" removes the directory of the mutex.
  const watch = setInterval(() => statOf(dirname(mutexPath(target, 'probe'))) || stop(), 1000);
  try {
    await probeRecord(target, record);
  } catch (error) {
    if (!(await wasInterrupted())) saveFailure(dir, messageOf(error));
  } finally {
    clearTimeout(limit);
    clearInterval(watch);
  }
}

function saveFailure(dir: string, cause: string): void {
  try {
    saveDependencies(dir, failedProbe(cause));
  } catch {
    // The record is gone, or the disk is full.
  }
}

/** Ends Nix and the job, which leads a process group of its own. The first signal lets it remove its copy. */
function stop(): void {
  process.kill(-process.pid, 'SIGTERM');
  setTimeout(() => process.kill(-process.pid, 'SIGKILL'), GRACE_MS).unref();
}
