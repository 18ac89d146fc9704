import { join } from 'node:path';
import { findFresh, type Stale } from '../cache/freshness.ts';
import { listRecords, type ShellRecord } from '../cache/record.ts';
import { isRooted } from '../cache/roots.ts';
import { probeStateOf } from '../cache/state.ts';
import type { Target } from '../config/target.ts';
import { whyStatFails } from '../front/stat.ts';
import { isHiddenFromNix } from '../git/repository.ts';
import { describeDependencies, prepareCommand, usesWatch } from '../probe/background.ts';
import { findDependencies } from '../probe/probe.ts';
import { isAmong } from '../source/dependencies.ts';
import { listSource } from '../source/listing.ts';
import { isRegularFile, scanSource } from '../source/scan.ts';
import { formatDate } from '../system/text.ts';
import { currentLock } from '../verdict/last-good.ts';
import { type Finding, ok, warning } from './finding.ts';

/** Checks a shell's cache. It also returns the fresh record, or else the one that comes closest. */
export async function examineRecord(
  target: Target,
  mayAskNix: boolean,
): Promise<{ findings: Finding[]; record?: ShellRecord }> {
  const { shell } = target;
  const found = findFresh(target, { readOnly: true });
  const record = found.kind === 'fresh' ? found.record : closestRecord(target);
  const findings = [
    found.kind === 'fresh' ? describeFresh(target, found.record) : describeStale(target, found, mayAskNix),
  ];
  if (mayAskNix && usesWatch(target)) findings.push(...(await examineWatch(target)));
  if (record && !isRooted(record.dir)) {
    const message = `Nix does not know the GC roots of "${shell}", so a garbage collection would remove it`;
    findings.push(warning('cache', message, 'Start it once, and ems registers them again.'));
  }
  return { findings, record };
}

/** After a rollback, the record that was used last is that of the lock which the user has left. */
function closestRecord(target: Target): ShellRecord | undefined {
  const records = listRecords(target);
  const lock = currentLock(target);
  return records.find((record) => record.lock === lock) ?? records[0];
}

/** The front compares file times through `stat`. */
export function examineStat(): Finding[] {
  const problem = whyStatFails();
  if (problem === undefined) return [];
  return [warning('cache', `every launch has to start Node, because ${problem}`, 'Install GNU coreutils.')];
}

function describeStale(target: Target, { reason }: Stale, mayAskNix: boolean): Finding {
  const message = `the next launch asks Nix for the dev shell "${target.shell}": ${reason}`;
  const canPrepare = mayAskNix && !isHiddenFromNix(target.dir, 'flake.lock');
  return warning(
    'cache',
    message,
    canPrepare ? `To do that now: ${prepareCommand(target)}` : 'Fix the problem above first.',
  );
}

function describeFresh(target: Target, record: ShellRecord): Finding {
  const { shell } = target;
  if (record.kind === 'plain') {
    return ok('cache', `the dev shell "${shell}" starts with plain "nix develop": ${record.reason}`);
  }
  const { files, advice } = describeDependencies(target, record);
  const message = `the cached shell "${shell}" from ${formatDate(record.date)} is fresh; it depends on ${files}`;
  const status = 'cause' in probeStateOf(record.dir) ? 'warning' : 'ok';
  return { check: 'cache', status, message, remedy: advice ?? null };
}

async function examineWatch(target: Target): Promise<Finding[]> {
  const { root, files, scope } = listSource(target);
  if (scope.length === 0) return [];
  const whole = { ...target, cache: { ...target.cache, watch: [] } };
  const scan = scanSource(whole);
  // A shell that does not evaluate has a finding of its own.
  const found = await findDependencies(whole, scan).catch(() => undefined);
  const watched = new Set(files);
  const used = scan.files
    .filter(isRegularFile)
    .map(({ path }) => path)
    .filter(isAmong(found?.files ?? []));
  const missed = used.filter((path) => !watched.has(path) && !path.endsWith('.gitattributes'));
  if (missed.length === 0) return [];
  const paths = missed.map((file) => join(root, file)).join(', ');
  const remedy = 'Add them to "watch". Or remove "watch", and ems finds the dependencies itself.';
  return [warning('cache', `"watch" leaves out dependencies of the dev shell "${target.shell}": ${paths}`, remedy)];
}
