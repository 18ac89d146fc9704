import { join, relative } from 'node:path';
import { preferredShells, type Target } from '../config/target.ts';
import { closureOf, needsBuild, storedEnv } from '../nix/derivation.ts';
import type { DevEnv } from '../nix/dev-env.ts';
import { lastError, placesOfShells } from '../nix/evaluate.ts';
import { readNixConfig } from '../nix/flake-settings.ts';
import { readLock } from '../nix/lockfile.ts';
import { sourceInStore } from '../nix/relock.ts';
import { isAtLeast, nixVersion } from '../nix/version.ts';
import { copyReference } from '../source/copy.ts';
import { type Dependencies, dependsOn, onlyFiles } from '../source/dependencies.ts';
import { isDeleted, isRegularFile, type Scan } from '../source/scan.ts';
import { filesBehindNames } from '../source/view.ts';
import { withScratchDir } from '../system/scratch.ts';
import { contentsOf, ownPartOf, untrackedPartOf } from './copies.ts';
import {
  explainDifference,
  explainWholeSource,
  hasOwnNixPath,
  isConvertedByGit,
  type Reason,
  whatCleanTreeChanges,
} from './reasons.ts';
import { dependenciesSeen, readByNix, type Seen } from './sightings.ts';
import { makeSmallCopy } from './small-copy.ts';
import { type Copy, findLogLevel, type Sighting, type Subject, type Trace, type Traced, traceShell } from './tracer.ts';

const MAX_CONFIRMATIONS = 4;

/** The evaluation of the flake itself. */
interface Original {
  target: Target;
  scan: Scan;
  subject: Subject;
  trace: Trace;
  derivation: string;
}

/** What the shell is thought to depend on: these looks, and the `used` copies, but not the `unused` ones. */
interface Claim {
  sightings: Sighting[];
  used: Copy[];
  unused: Copy[];
}

/**
 * Finds the dependencies of a shell, whose cached environment is `cached`. It traces one evaluation, and has Nix confirm
 * that a copy with only what was seen gives the same derivation. It throws if it has learned nothing, as when Nix is killed.
 */
export async function findDependencies(target: Target, scan: Scan, cached?: DevEnv): Promise<Dependencies> {
  const level = await withScratchDir('probe', (dir) => findLogLevel(target, dir));
  if (!level) return allFiles(onlyFiles([]), { reason: 'this Nix does not show which of them an evaluation looks at' });
  const subject: Subject = {
    dir: relative(scan.source.root, target.dir),
    lock: readLock(target.dir),
    nixConfig: await readNixConfig(target),
    // A shell that is used instead of others also depends on whatever shows that those are missing.
    places: await placesOfShells(target, [...preferredShells(target), target.shell]),
    level,
  };
  const { result, trace } = await traceShell(target, '.', subject);
  const own = ownPartOf(trace, scan);
  const sightings = [...readByNix(subject), ...own.sightings];
  if (result.kind !== 'found') {
    if (!needsBuild(result.log)) throw new Error(lastError(result.log));
    const seen = dependenciesSeen(scan, sightings, trace.hasSubmodules);
    return allFiles(seen.dependencies, {
      reason: 'evaluating the dev shell builds something that is not in the store',
    });
  }

  const derivation = `${result.value}`;
  const closure = own.copies.length > 0 ? await closureOf(target, derivation) : [];
  const reaching = own.copies.filter(({ storePath }) => closure.includes(storePath));
  const claim = withUsed({ sightings, used: [], unused: own.copies }, reaching);
  const found = await confirm({ target, scan, subject, trace, derivation }, claim);
  const untracked = target.cache.watchEnv ? untrackedPartOf(trace, scan) : undefined;
  if ((found.kind === 'all' && !untracked) || !cached) return found;
  if ((await storedEnv(target, derivation))?.storePath === cached.storePath) return { ...found, untracked };
  return allFiles(found, { reason: 'the dev shell comes out differently while ems traces it' });
}

/** Evaluates a small copy, and widens the claim until Nix agrees with it. */
async function confirm(original: Original, first: Claim): Promise<Dependencies> {
  const { scan, derivation } = original;
  let claim = first;
  for (let round = 1; ; round++) {
    const seen = seenUnder(original, claim);
    const obstacle = await whyNoList(original, seen);
    if (obstacle) return allFiles(seen.dependencies, obstacle);
    const copied = await traceSmallCopy(original, claim);
    if (!copied) return allFiles(seen.dependencies, { reason: 'the dev shell uses every one of them' });

    const { result, trace } = copied;
    const isSame = result.kind === 'found' && result.value === derivation;
    // A clean tree may lead the shell to other files than a dirty one.
    claim = { ...claim, sightings: [...claim.sightings, ...ownPartOf(trace, scan).sightings] };
    const sawMore = JSON.stringify(seenUnder(original, claim)) !== JSON.stringify(seen);
    // Unused means that its store path changed and the derivation did not.
    const unproven = claim.unused.filter(
      ({ storePath }) => !isSame || trace.copies.some((copy) => copy.storePath === storePath),
    );
    if (isSame && !sawMore && unproven.length === 0) return seen.dependencies;

    const explain = (): Reason => explainDifference(result, scan.source, filesOf(scan, seen));
    if (!sawMore && unproven.length === 0) return allFiles(seen.dependencies, explain());
    if (round === MAX_CONFIRMATIONS)
      return allFiles(seen.dependencies, { reason: 'each evaluation of the dev shell looks at more of them' });
    if (!sawMore) claim = withUsed(claim, partsFirst(unproven));
  }
}

/** A copy of the whole source makes all files count, so it is blamed only once the others have not helped. */
function partsFirst(copies: readonly Copy[]): readonly Copy[] {
  const parts = copies.filter(({ original, isFiltered }) => original !== '.' || isFiltered);
  return parts.length > 0 ? parts : copies;
}

function withUsed({ sightings, used, unused }: Claim, more: readonly Copy[]): Claim {
  return { sightings, used: [...used, ...more], unused: unused.filter((copy) => !more.includes(copy)) };
}

function seenUnder({ scan, trace }: Original, { sightings, used }: Claim): Seen {
  return dependenciesSeen(scan, [...sightings, ...used.flatMap(contentsOf)], trace.hasSubmodules);
}

/** Undefined if no smaller copy can be made. */
function traceSmallCopy(original: Original, claim: Claim): Promise<Traced | undefined> {
  const { target, scan, subject, trace } = original;
  // Nix still makes the unused copies, so their originals have to exist.
  const placeholders = claim.unused.map(({ original: path }): Sighting => ({ look: 'test', path }));
  const contents = seenUnder(original, { ...claim, sightings: [...claim.sightings, ...placeholders] });
  return withScratchDir('probe', async (dir) => {
    const copy = join(dir, 'copy');
    const seenByNix = scan.source.repository?.unchecked.length ? await sourceInStore(target) : undefined;
    // `self ? rev` tells a clean tree from a dirty one, so the copy is whichever the flake is not.
    const differs = makeSmallCopy(scan, contents, copy, { isClean: !trace.isClean, seenByNix });
    return differs ? traceShell(target, copyReference(copy, subject.dir), subject) : undefined;
  });
}

/** Says why a list of files cannot stand for what was seen. Undefined if it can. */
async function whyNoList({ target, scan, trace }: Original, seen: Seen): Promise<Reason | undefined> {
  const { source } = scan;
  const paths = filesOf(scan, seen);
  if (seen.beyondList) return explainWholeSource(`the dev shell ${seen.beyondList}`, source, paths);
  if (hasOwnNixPath(source, paths)) return { reason: 'the flake has a __nixPath of its own, which ems cannot follow' };
  const unsteady = whatCleanTreeChanges(source, seen.dependencies);
  if (unsteady && !isAtLeast(await nixVersion(target), 20))
    return { reason: `this Nix sees ${unsteady} only while the git tree is clean` };
  if (isConvertedByGit(source, paths)) return { reason: 'git converts a file that the dev shell reads' };
  const deleted = trace.isClean ? lastFileDeleted(scan, seen.dependencies) : undefined;
  return deleted === undefined ? undefined : { reason: `${deleted} is deleted, but git still tracks it` };
}

function filesOf({ files }: Scan, { dependencies }: Seen): string[] {
  const counts = dependsOn(dependencies);
  return files.filter((file) => isRegularFile(file) && counts(file.path)).map(({ path }) => path);
}

function allFiles({ files, names }: Dependencies, reason: Reason): Dependencies {
  return { kind: 'all', files, names, ...reason };
}

/**
 * Finds a deleted file that was the last one in a directory that the shell sees. If it was never committed, an old Nix
 * takes the tree for clean, and shows the directory again after an edit to any file.
 */
function lastFileDeleted({ source, files }: Scan, dependencies: Dependencies): string | undefined {
  const unchecked = new Set(source.repository?.unchecked);
  return filesBehindNames(files, dependencies).find((file) => isDeleted(file) && !unchecked.has(file.path))?.path;
}
