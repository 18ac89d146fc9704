import { join, relative } from 'node:path';
import { failedBuildFile } from '../cache/failed-build.ts';
import { recordFile } from '../cache/record.ts';
import { readDependencies, readSnapshot } from '../cache/stored-source.ts';
import type { Settings } from '../config/settings.ts';
import type { Target } from '../config/target.ts';
import { gitFilesOf } from '../git/files.ts';
import { repositoryOf } from '../git/repository.ts';
import { lastGoodWords, type PlaceOptions } from '../launch/again.ts';
import type { Choice } from '../launch/choice.ts';
import { needsProbe, usesWatch } from '../probe/background.ts';
import { type Dependencies, onlyFiles } from '../source/dependencies.ts';
import { type FileState, scanSource } from '../source/scan.ts';
import { isUnknown, type Snapshot, snapshotOf } from '../source/snapshot.ts';
import { kindOf } from '../system/files.ts';
import { say } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { checkpoint } from '../system/signals.ts';
import { MAX_TRIGGERS, triggersFor } from './triggers.ts';

/** direnv forgets its triggers after a load that fails. */
export const FAIL_LOAD = `log_error 'ems could not load the dev shell. Fix the error above, then run "direnv reload".'; exit 1`;

/** Makes `ems env direnv` load the last good shell. */
export function loadLastGood(options: PlaceOptions): string {
  return `eval "$(${shellLine([...lastGoodWords(options), 'env', 'direnv'])})"`;
}

/** While the dependencies are not known, direnv watches all tracked files. If those do not do, the search cannot wait. */
export async function narrowForDirenv(choice: Choice): Promise<void> {
  if (choice.kind !== 'record') return;
  const { target, record } = choice;
  const canWatchAll = !target.cache.watchEnv && (readSnapshot(record.dir)?.files.length ?? 0) <= MAX_TRIGGERS;
  if (canWatchAll || !needsProbe(target, record)) return;
  say(`finding the dependencies of the dev shell "${target.shell}", since direnv cannot watch all files`);
  const { probeRecord } = await import('../probe/probe-record.ts');
  // After a failure, the list of triggers comes with a warning.
  await probeRecord(target, record).catch(() => checkpoint());
}

/** The arguments of libexec/direnv.bash. */
export function direnvArgs(settings: Settings, choice: Choice, onFailure: string): string[] {
  const { target } = choice;
  const record = choice.kind === 'plain' ? undefined : choice.record;
  const repository = repositoryOf(target.dir);
  const root = repository ?? target.dir;
  const git = repository === undefined ? undefined : gitFilesOf(repository);
  const source = sourceOf(choice);
  const triggers = triggersFor(
    choice.kind,
    source,
    listedFiles(target, root, source) ?? (record && readDependencies(record.dir)),
  );
  const absolute = ({ path }: FileState): string => join(root, path);
  const others = [
    ...triggers.others.map(absolute),
    ...triggers.places.map((path) => join(root, path)),
    ...(triggers.commit && git ? git.headFiles : []),
    ...settings.sources.map(({ path }) => path),
    // Once the record is dropped, a garbage collection may take what is on PATH.
    ...(record ? [recordFile(record.dir)] : []),
    // It goes once another command has built the shell.
    ...(choice.kind === 'last-good' ? [failedBuildFile(target)] : []),
  ];
  const index = triggers.index && git ? git.index : '';
  const isOutdated = triggers.dependencies.some(isUnknown) ? 'outdated' : '';
  const dependencies = triggers.dependencies.map(absolute);
  return [onFailure, isOutdated, record?.dir ?? '', root, index, ...dependencies, '--', ...others, '--'];
}

/** A fresh record knows the files already, so that no git has to run and a memo can be left. */
function sourceOf(choice: Choice): Snapshot {
  const snapshot = choice.kind === 'plain' ? undefined : readSnapshot(choice.record.dir);
  if (choice.kind === 'record' && snapshot) return snapshot;
  return snapshotOf(scanSource(choice.target, snapshot), onlyFiles([]));
}

/** With "watch", the snapshot holds only the listed files. A listed directory may get more. */
function listedFiles(target: Target, root: string, { files }: Snapshot): Dependencies | undefined {
  if (!usesWatch(target)) return undefined;
  const directories = target.cache.watch.filter((path) => kindOf(path) === 'other');
  return onlyFiles([...files.map(({ path }) => path), ...directories.map((path) => `${relative(root, path)}/`)]);
}
