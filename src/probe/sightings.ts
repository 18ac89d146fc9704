// Turns the paths that an evaluation has looked at into dependencies.
import { dirname, isAbsolute, join, relative } from 'node:path';
import { relativeInputs } from '../nix/lockfile.ts';
import { isAmong, parentsOf, type SomeFiles } from '../source/dependencies.ts';
import { isDeleted, isDirectory, isLink, isSubmodule, type Scan } from '../source/scan.ts';
import { linkTarget } from '../system/files.ts';
import { isWithin } from '../system/paths.ts';
import type { Look, Sighting, Subject } from './tracer.ts';

const MAX_LINKS = 40;

export interface Seen {
  dependencies: SomeFiles;
  /** The files that are only imported. A comment in one of them changes nothing. */
  imported: string[];
  /** What the shell does that no list of files can cover, if it does. */
  beyondList?: string;
}

type Kind = 'file' | 'directory' | 'link';

/** The paths are relative to the root of the source. `hasSubmodules` says whether Nix sees the files of submodules. */
export function dependenciesSeen(scan: Scan, sightings: readonly Sighting[], hasSubmodules: boolean): Seen {
  const { root, repository } = scan.source;
  const kinds = kindsOf(scan);
  const found = {
    import: new Set<string>(),
    read: new Set<string>(),
    copy: new Set<string>(),
    list: new Set<string>(),
    test: new Set<string>(),
  };
  const links = new Set<string>();
  let beyondList: string | undefined;

  function note(look: Exclude<Look, 'fetch' | 'history'>, start: string): void {
    const path = followLinks(root, kinds, start, links);
    if (path === undefined) return;
    if (!kinds.has(path) || look === 'test') found.test.add(path);
    else if (kinds.get(path) !== 'directory') found[look === 'list' ? 'test' : look].add(path);
    else if (look === 'import') note(look, join(path, 'default.nix'));
    else if (look !== 'copy') found.list.add(path);
    else if (path === '.') beyondList ??= 'copies the whole source';
    else found.copy.add(`${path}/`);
  }

  for (const { look, path } of sightings) {
    if (look === 'fetch') beyondList = 'fetches its own source, as getFlake and fetchGit do';
    else if (look === 'history') beyondList ??= "uses the number of the flake's commits, or its date";
    else note(look, path);
  }

  const counted = [...found.import, ...found.read, ...found.copy];
  const isInCopied = isAmong([...found.copy].filter((path) => path.endsWith('/')));
  const outsideCopied = (paths: Iterable<string>): string[] =>
    [...new Set(paths)].filter((path) => !isInCopied(path.replace(/\/$/, ''))).sort();
  const files = outsideCopied(counted);
  const listed = outsideCopied(found.list).filter((dir) => !found.copy.has(`${dir}/`));
  const implied = new Set([...files, ...listed].flatMap((path) => [path.replace(/\/$/, ''), ...parentsOf(path)]));
  const tested = outsideCopied(found.test).filter((path) => !implied.has(path));
  const names = {
    listed,
    present: tested.filter((path) => kinds.has(path) && !found.list.has(dirname(path))),
    missing: tested.filter((path) => !kinds.has(path) && !found.list.has(dirname(path))),
    links: outsideCopied(links),
  };
  // Which version of a submodule Nix reads depends on the state of the whole repository.
  const entered = [...files, ...listed, ...tested];
  const submodule = repository?.submodules.find(
    (dir) => isInCopied(dir) || entered.some((path) => isWithin(dir, path)),
  );
  if (hasSubmodules && submodule) beyondList ??= `uses the submodule ${submodule}`;
  const isUsedAsData = isAmong([...found.read, ...found.copy]);
  return {
    dependencies: { kind: 'some', files, names, copiesFiles: found.copy.size > 0 },
    imported: [...found.import].filter((path) => !isUsedAsData(path)),
    beyondList,
  };
}

/** What Nix reads before the evaluation: the flake's own two files, and those of the inputs that lie in its source. */
export function readByNix({ dir, lock }: Subject): Sighting[] {
  const dirs = new Map([['', dir]]);
  const sightings: Sighting[] = [];
  for (const { name, parent, path, isPinned } of relativeInputs(lock)) {
    const base = dirs.get(parent);
    if (base === undefined) continue;
    dirs.set(name, join(base, path));
    if (isPinned) sightings.push({ look: 'copy', path: join(base, path) });
  }
  const ofFlakes = [...dirs.values()].flatMap((flake): Sighting[] => [
    { look: 'import', path: join(flake, 'flake.nix') },
    { look: 'read', path: join(flake, 'flake.lock') },
  ]);
  return [...sightings, ...ofFlakes];
}

/** Returns where a path leads, and adds the links on the way to `links`. Undefined if it leaves the source. */
function followLinks(
  root: string,
  kinds: ReadonlyMap<string, Kind>,
  path: string,
  links: Set<string>,
): string | undefined {
  const steps = path.split('/');
  let reached = '.';
  for (let followed = 0; steps.length > 0 && followed < MAX_LINKS; ) {
    const next = join(reached, steps.shift() ?? '');
    if (isWithin('..', next)) return undefined;
    // Nothing can be below it for as long as it is a file.
    if (kinds.get(next) === 'file') return next;
    const target = kinds.get(next) === 'link' ? linkTarget(join(root, next)) : undefined;
    if (target === undefined) {
      reached = next;
      continue;
    }
    links.add(next);
    followed++;
    if (isAbsolute(target)) reached = '.';
    steps.unshift(...(isAbsolute(target) ? relative(root, target) : target).split('/'));
  }
  return reached;
}

/** In git, a directory exists for as long as it has a file. */
function kindsOf({ files }: Scan): Map<string, Kind> {
  const kinds = new Map<string, Kind>([['.', 'directory']]);
  for (const file of files) {
    const { path } = file;
    if (isDeleted(file)) continue;
    kinds.set(path, isDirectory(file) || isSubmodule(file) ? 'directory' : isLink(file) ? 'link' : 'file');
    for (let parent = dirname(path); !kinds.has(parent); parent = dirname(parent)) kinds.set(parent, 'directory');
  }
  return kinds;
}
