import { join } from 'node:path';
import { recordFile } from '../cache/record.ts';
import { readDependencies, readSnapshot } from '../cache/source-files.ts';
import type { Settings } from '../config/settings.ts';
import type { Choice } from '../launch/choice.ts';
import { dependsOn } from '../source/dependencies.ts';
import { gitFilesOf } from '../source/listing.ts';
import { isUnknown } from '../source/snapshot.ts';
import { type FileState, surveySource } from '../source/survey.ts';
import { repositoryOf } from '../system/git.ts';
import { warn } from '../system/output.ts';
import { packageFile } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';

// direnv keeps the list in one variable, and no program starts if that grows too long.
const MAX_WATCHED = 1000;

/** direnv forgets its watches after a load that fails. */
export const FAIL_LOAD = `log_error 'ems could not load the dev shell. Fix the error above, then run "direnv reload".'; exit 1`;

/** The files of the flake that direnv is to watch. */
interface Watches {
  /** A change to one of these during the load makes direnv load again. */
  dependencies: FileState[];
  /** Files that the shell may depend on, as far as ems knows yet. */
  others: FileState[];
  /** Whether a new file is likely to matter. */
  newFiles: boolean;
  commit: boolean;
}

/** Makes `ems env direnv` load the last good shell. `words` are the options that name the flake. */
export function loadLastGood(words: readonly string[]): string {
  return `eval "$(${shellLine([packageFile('bin/ems'), ...words, '--last-good', 'env', 'direnv'])})"`;
}

/** The arguments of libexec/direnv.bash. */
export function direnvArgs(settings: Settings, choice: Choice, onFailure: string): string[] {
  const { target } = choice;
  const record = choice.kind === 'plain' ? undefined : choice.record;
  const repository = repositoryOf(target.dir);
  const root = repository ?? target.dir;
  const git = repository === undefined ? undefined : gitFilesOf(repository);
  const files = filesOf(choice);
  const watches = limited(watchesFor(choice, files));
  // Outside git, a new file shows in the time of its directory.
  const directories = watches.newFiles ? files.filter(isDirectory).slice(0, MAX_WATCHED) : [];
  const absolute = ({ path }: FileState): string => join(root, path);
  const others = [
    ...[...watches.others, ...directories].map(absolute),
    ...(watches.commit && git ? git.headFiles : []),
    ...settings.sources.map(({ path }) => path),
    // Once the record is dropped, a garbage collection may take what is on PATH.
    ...(record ? [recordFile(record.dir)] : []),
  ];
  const index = watches.newFiles && git ? git.index : '';
  const isOutdated = watches.dependencies.some(isUnknown) ? 'outdated' : '';
  const dependencies = watches.dependencies.map(absolute);
  return [onFailure, isOutdated, record?.dir ?? '', root, index, ...dependencies, '--', ...others, '--'];
}

/** A fresh record knows the files already, so that no git has to run and a memo can be left. */
function filesOf(choice: Choice): FileState[] {
  const snapshot = choice.kind === 'plain' ? undefined : readSnapshot(choice.record.dir);
  return choice.kind === 'record' && snapshot ? snapshot.files : surveySource(choice.target, snapshot).files;
}

function watchesFor(choice: Choice, all: readonly FileState[]): Watches {
  const files = all.filter((file) => !isDirectory(file));
  const nixFiles = files.filter(isNixFile);
  if (choice.kind === 'plain') return { dependencies: nixFiles, others: [], newFiles: false, commit: false };

  const isBroken = choice.kind === 'last-good';
  const found = readDependencies(choice.record.dir);
  if (found?.kind !== 'some') {
    const others = files.filter((file) => !isNixFile(file));
    return { dependencies: nixFiles, others, newFiles: isBroken, commit: found !== undefined && !isBroken };
  }
  const counts = dependsOn(found);
  // The fix for a broken flake may be in a Nix file that the last good shell did not import.
  const dependencies = files.filter((file) => counts(file.path) || (isBroken && isNixFile(file)));
  const links = files.filter((file) => !counts(file.path) && file.digest.startsWith('link '));
  return { dependencies, others: links, newFiles: isBroken || found.listsDirectory === true, commit: false };
}

function limited(watches: Watches): Watches {
  const all = [...watches.dependencies, ...watches.others];
  if (all.length <= MAX_WATCHED) return watches;
  if (watches.dependencies.length > MAX_WATCHED || watches.commit) {
    warn(`the dev shell depends on ${all.length} files, which is too many for direnv; it watches only the Nix files`);
  }
  const kept = watches.dependencies.length > MAX_WATCHED ? all.filter(isNixFile) : watches.dependencies;
  return { ...watches, dependencies: kept.slice(0, MAX_WATCHED), others: [] };
}

function isNixFile({ path }: FileState): boolean {
  return /(\.nix|flake\.lock)$/.test(path);
}

function isDirectory({ digest }: FileState): boolean {
  return digest === 'directory';
}
