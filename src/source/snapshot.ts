import { sha256 } from '../system/hash.ts';
import { type Dependencies, dependsOn } from './dependencies.ts';
import { type FileState, isDeleted, isRegularFile, type Scan, UNKNOWN } from './scan.ts';
import { mayNotice, viewOf } from './view.ts';

/** What Nix derives from the source besides its files, each with the message for a change. */
const FACTS = {
  repository: 'the flake has moved into or out of a git repository',
  unchecked: 'the files that git skips or assumes unchanged are different ones now',
  head: 'the commit or branch changed',
  status: "git's status changed",
  modified: 'a file was saved again, which changes self.lastModified',
} as const;

type Fact = keyof typeof FACTS;

const FACT_NAMES = Object.keys(FACTS) as Fact[];

/** The state of the source from which a shell was built. */
export interface Snapshot {
  time: number;
  files: FileState[];
  facts: Partial<Record<Fact, string>>;
}

/** Asks git for the commit and status only if they count for a shell with these dependencies. */
export function snapshotOf(scan: Scan, dependencies?: Dependencies): Snapshot {
  const { source, time, files, newest } = scan;
  const facts: Snapshot['facts'] = {
    repository: source.repository ? source.root : '',
    unchecked: source.repository?.unchecked.join('\0') ?? '',
  };
  if (countsHeadState(scan, dependencies)) {
    const headState = source.repository?.headState();
    facts.head = headState?.head;
    facts.status = headState && sha256(headState.status);
    facts.modified = headState ? undefined : `${Math.floor(newest / 1000)}`;
  }
  return { time, files, facts };
}

/** Whether the commit and git's status count. They decide which version Nix reads of a file that git does not check. */
export function countsHeadState({ source, files }: Scan, dependencies: Dependencies | undefined): boolean {
  if (source.scope.length > 0) return false;
  if (dependencies?.kind !== 'some') return true;
  return uncheckedThatCount(source.repository?.unchecked ?? [], files, dependencies).length > 0;
}

/** Describes the first change that a shell with these dependencies would see. Undefined if it would see none. */
export function changeBetween(before: Snapshot, after: Snapshot, dependencies?: Dependencies): string | undefined {
  const fileChange = changeOfFiles(before.files, after.files, dependencies);
  if (fileChange !== undefined) return fileChange;
  const old = factsThatCount(before, dependencies);
  const now = factsThatCount(after, dependencies);
  const changed = FACT_NAMES.find((name) => now[name] !== undefined && now[name] !== old[name]);
  return changed && FACTS[changed];
}

/** The part of `changeBetween` that compares files. */
export function changeOfFiles(
  before: readonly FileState[],
  after: readonly FileState[],
  dependencies?: Dependencies,
): string | undefined {
  const old = viewOf(before, dependencies);
  const now = viewOf(after, dependencies);
  const changes: string[] = [];
  for (const [path, { seen }] of old) {
    if (now.get(path)?.seen !== seen) changes.push(`${path} ${now.has(path) ? 'changed' : 'was removed'}`);
  }
  for (const path of now.keys()) if (!old.has(path)) changes.push(`${path} was added`);
  return changes.length > 1 ? `${changes[0]} (and ${changes.length - 1} more)` : changes[0];
}

/**
 * The source as Nix saw it, at some moment between two snapshots. Whatever was touched in that time is unknown, even
 * after an edit that was undone.
 */
export function seenBetween(before: Snapshot, after: Snapshot): Snapshot {
  const facts = { ...after.facts };
  for (const name of FACT_NAMES) if (before.facts[name] !== after.facts[name]) facts[name] = UNKNOWN;
  return { time: after.time, files: filesSeenBetween(before.files, after.files), facts };
}

export function filesSeenBetween(before: readonly FileState[], after: readonly FileState[]): FileState[] {
  const old = new Map(before.map((file) => [file.path, file]));
  const now = new Map(after.map((file) => [file.path, file]));
  return [...new Set([...now.keys(), ...old.keys()])].map((path) => {
    const first = old.get(path);
    const last = now.get(path);
    if (first && first.stamp === last?.stamp && first.digest === last.digest) return last;
    // A shell that does not read such a file cannot have noticed.
    const isStillAFile = first && last && isRegularFile(first) && isRegularFile(last);
    return { path, stamp: UNKNOWN, digest: isStillAFile ? `file ${UNKNOWN}` : UNKNOWN };
  });
}

/** Whether the file was touched while Nix was reading the source. */
export function isUnknown({ stamp }: FileState): boolean {
  return stamp === UNKNOWN;
}

/** Whether a shell reads a file that git does not check, of which Nix may take the committed version. */
export function readsUnchecked(snapshot: Snapshot, dependencies: Dependencies): boolean {
  return Boolean(factsThatCount(snapshot, dependencies).unchecked);
}

function factsThatCount({ files, facts }: Snapshot, dependencies: Dependencies | undefined): Snapshot['facts'] {
  if (!facts.unchecked || facts.unchecked === UNKNOWN) return facts;
  return { ...facts, unchecked: uncheckedThatCount(facts.unchecked.split('\0'), files, dependencies).join('\0') };
}

/** Of the files that git does not check, the dependencies, and the missing ones whose names count, as in a sparse checkout. */
function uncheckedThatCount(
  unchecked: readonly string[],
  files: readonly FileState[],
  dependencies: Dependencies | undefined,
): string[] {
  if (unchecked.length === 0) return [];
  const names = new Set(unchecked);
  const counts = dependsOn(dependencies);
  const notices = mayNotice(dependencies);
  const counted = files.filter((file) => names.has(file.path) && (isDeleted(file) ? notices(file) : counts(file.path)));
  return counted.map(({ path }) => path);
}
