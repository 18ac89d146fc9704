import { dirname } from 'node:path';
import type { Choice } from '../launch/choice.ts';
import { type Dependencies, dependsOn, isAmong } from '../source/dependencies.ts';
import { type FileState, isDeleted, isDirectory, isLink, isNixFile } from '../source/scan.ts';
import { readsUnchecked, type Snapshot } from '../source/snapshot.ts';
import { filesBehindNames, mayNotice } from '../source/view.ts';
import { warn } from '../system/output.ts';

// direnv keeps the list in one variable, and no program starts if that grows too long.
export const MAX_TRIGGERS = 1000;

/** The files of the flake whose change makes direnv load again. */
export interface Triggers {
  /** A change to one of these during the load makes direnv load again. */
  dependencies: FileState[];
  /** Other files that may matter. */
  others: FileState[];
  /** Directories whose time shows that a file has come or gone, and missing paths. */
  places: string[];
  /** Whether it may matter what git tracks. */
  index: boolean;
  commit: boolean;
}

export function triggersFor(choice: Choice['kind'], source: Snapshot, found?: Dependencies): Triggers {
  const wanted = allTriggers(choice, source, found);
  const places = [...Object.values(found?.untracked ?? {}).flat<string[][]>(), ...wanted.places].slice(0, MAX_TRIGGERS);
  const all = [...wanted.dependencies, ...wanted.others];
  if (all.length <= MAX_TRIGGERS) return { ...wanted, places };
  warn(
    `${all.length} files can affect the dev shell, which is too many for direnv`,
    'It watches 1,000 of them, and git. If it misses an edit, run "git add" or "direnv reload".',
  );
  // First comes what the shell was seen to read, then the other Nix files, then what it copies.
  const tests = [({ path }: FileState) => found?.files.includes(path), isNixFile];
  const ranked = new Set([...tests.flatMap((test) => all.filter(test)), ...all]);
  const kept = [...ranked].slice(0, MAX_TRIGGERS);
  const dependencies = new Set(wanted.dependencies);
  return {
    dependencies: kept.filter((file) => dependencies.has(file)),
    others: kept.filter((file) => !dependencies.has(file)),
    places,
    index: true,
    commit: true,
  };
}

function allTriggers(choice: Choice['kind'], source: Snapshot, found: Dependencies | undefined): Triggers {
  const files = source.files.filter((file) => !isDirectory(file));
  const nixFiles = files.filter(isNixFile);
  const isInGit = Boolean(source.facts.repository);
  // Anything may fix a broken flake, and anything may matter while the dependencies are not known.
  if (choice !== 'record' || found?.kind !== 'some') {
    const others = files.filter((file) => !isNixFile(file));
    // In git, the index shows that a file has come.
    return { dependencies: nixFiles, others, places: isInGit ? [] : placesOf(source.files), index: true, commit: true };
  }
  const counts = dependsOn(found);
  const followsGit = readsUnchecked(source, found);
  const behindNames = filesBehindNames(source.files, found);
  const { listed, present, missing } = found.names;
  const copied = found.files.filter((path) => path.endsWith('/'));
  const seesNames = [...listed, ...present, ...missing].length > 0;
  const notices = mayNotice(found);
  const deleted = files.filter((file) => isDeleted(file) && notices(file));
  const isInCopied = isAmong(copied);
  const inCopied = isInGit ? [] : source.files.filter((file) => isInCopied(`${file.path}/`));
  const places = [...listed, ...missing, ...placesOf([...(seesNames ? behindNames : []), ...inCopied])];
  return {
    dependencies: files.filter((file) => counts(file.path)),
    others: (followsGit ? files : [...behindNames.filter(isLink), ...deleted]).filter((file) => !counts(file.path)),
    places: [...new Set(places)],
    // direnv cannot see a new mode, but it can see that git has noted one.
    index: followsGit || seesNames || copied.length > 0 || found.copiesFiles === true,
    commit: followsGit,
  };
}

function placesOf(files: readonly FileState[]): string[] {
  return [...new Set(files.map((file) => (isDirectory(file) ? file.path : dirname(file.path))))];
}
