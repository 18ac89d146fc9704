import { join } from 'node:path';
import { describeReads, findFresh, readSnapshot } from '../cache/freshness.ts';
import { oldCacheDir } from '../cache/places.ts';
import { listRecords, type ShellRecord } from '../cache/record.ts';
import { isRooted } from '../cache/roots.ts';
import type { Target } from '../nix/command.ts';
import { examine } from '../probe/narrow.ts';
import { listSource } from '../source/listing.ts';
import { type Dependencies, surveySource } from '../source/snapshot.ts';
import { statOf } from '../system/files.ts';
import { formatDate } from '../system/text.ts';
import { type Finding, ok, warning } from './finding.ts';

/** Returns the record that a launch would use, or else the last that one did. */
export async function examineRecord(
  target: Target,
  mayAskNix: boolean,
): Promise<{ findings: Finding[]; record?: ShellRecord }> {
  const { shell } = target;
  const found = findFresh(target, true);
  const record = found.kind === 'fresh' ? found.record : listRecords(target)[0];
  const findings: Finding[] = [];
  if (found.kind === 'stale') {
    const reason =
      !record && statOf(oldCacheDir(target.dir)) ? 'it was recorded by an earlier version of ems' : found.reason;
    findings.push(warning('record', `"${shell}" has no fresh record: ${reason}`, 'The next launch asks Nix.'));
  } else if (found.record.kind === 'plain') {
    findings.push(ok('record', `"${shell}" starts with plain "nix develop": ${found.record.reason}`));
  } else {
    const known = readSnapshot(found.record)?.reads;
    const reads = known ?? (mayAskNix && target.watch.length === 0 ? await readsOf(target) : undefined);
    const message = `"${shell}" is fresh, recorded ${formatDate(found.record.date)}`;
    findings.push(ok('record', `${message}; it depends on ${describeReads(target, reads)}`));
  }
  if (mayAskNix && target.watch.length > 0) findings.push(...(await examineWatch(target)));
  if (record && !isRooted(record.dir)) {
    const message = `Nix does not know the GC roots of "${shell}", so a garbage collection would remove it`;
    findings.push(warning('record', message, 'Launch it once: that roots it again.'));
  }
  return { findings, record };
}

async function examineWatch(target: Target): Promise<Finding[]> {
  const { root, files, scope } = listSource(target);
  const reads = scope.length > 0 ? await readsOf({ ...target, watch: [] }) : undefined;
  const missed = reads?.files.filter((file) => !files.includes(file) && !file.endsWith('.gitattributes')) ?? [];
  if (missed.length === 0) return [];
  const paths = missed.map((file) => join(root, file)).join(', ');
  const remedy = 'Add that to "watch", or remove "watch": ems then finds such files itself.';
  return [warning('record', `"watch" leaves out what "${target.shell}" reads: ${paths}`, remedy)];
}

async function readsOf(target: Target): Promise<Dependencies | undefined> {
  return (await examine(target, surveySource(target)))?.reads;
}
