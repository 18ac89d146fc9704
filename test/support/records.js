// For unit tests: records that are made without Nix.
import { mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeScript } from '../../src/cache/build.ts';
import { conditionsOf } from '../../src/cache/conditions.ts';
import { lockKey, noteFlake, shellDir } from '../../src/cache/places.ts';
import { publish } from '../../src/cache/record.ts';
import { readSource, saveSource } from '../../src/cache/take-snapshot.ts';
import { scanSource } from '../../src/source/scan.ts';

/**
 * Caches the flake as it is now. A higher `number` was cached, used and passed later. Every check in it ends with
 * `status`. `meanwhile` is what happens while Nix would be at work.
 */
export function addRecord({ target, home }, number, options = {}) {
  const { hasWorked = true, hasEmacs = false, status = 0, lock, script = 'script', earlier = [], meanwhile } = options;
  const dir = join(shellDir(target), `${number}`);
  const path = join(home, `store/${number}`);
  mkdirSync(path, { recursive: true });
  if (hasEmacs) writeFileSync(join(path, 'emacs'), '', { mode: 0o755 });
  const bash = join(path, 'bash');
  writeFileSync(bash, `#!/bin/sh\nprintf ${number} >>~/checks; exit ${status}`, { mode: 0o755 });
  const start = { scriptHash: writeScript(dir, script), bash, needs: [bash], path, hasHook: true };
  const source = readSource(() => scanSource(target));
  meanwhile?.();
  const neverFreshReason = saveSource(target, dir, source, earlier) ?? '';
  const notes = { shell: 'lisp', date: new Date(number * 1000).toISOString(), insteadOf: [], neverFreshReason };
  const conditions = conditionsOf(target);
  const record = { kind: 'script', dir, ...start, ...notes, conditions, lock: lockKey(lock && Buffer.from(lock)) };
  noteFlake(target.dir);
  publish(record, hasWorked);
  for (const mark of ['used', 'passed']) utimesSync(join(dir, mark), number, number);
  return record;
}

export const numberOf = (record) => Date.parse(record.date) / 1000;

/** The numbers of the records in which a check has run, in order. */
export const checksRun = ({ home }) => readFileSync(join(home, 'checks'), { encoding: 'utf8', flag: 'a+' });
