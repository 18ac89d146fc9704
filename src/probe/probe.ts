import { basename, join, relative } from 'node:path';
import { IMPLIED_SHELL, nixPlan, type Target } from '../nix/command.ts';
import { type Evaluation, evaluateDerivation, lastError, NEVER_BUILD } from '../nix/evaluate.ts';
import { copyReference, withCopyDir } from '../source/copy.ts';
import { type Dependencies, isAmong } from '../source/dependencies.ts';
import { flakeFiles } from '../source/listing.ts';
import { isRegularFile, type Survey } from '../source/survey.ts';
import { query } from '../system/child.ts';
import { readText } from '../system/files.ts';
import { remove } from '../system/write.ts';
import { type BlindCopy, makeBlindCopy, writeUnreadable } from './blind-copy.ts';
import { LOG_FILES, pathsNamedIn, resolveIn } from './nix-log.ts';
import { explainDifference, findBlindSpot, looksForFiles, type Reason } from './reasons.ts';

// A round is an evaluation. It finds all the imports and copies so far, but only one file that `readFile` reads.
const MAX_ROUNDS = 12;
const OPTIONS = [...LOG_FILES, ...NEVER_BUILD, '--offline'];

interface Probe {
  target: Target;
  survey: Survey;
  copy: BlindCopy;
  /** The derivation of the shell in the real flake. */
  derivation: unknown;
}

/**
 * Finds the dependencies of a shell: the files without which a copy of the flake does not give the same derivation.
 * `likely` are files to try first. It throws if the shell does not evaluate.
 */
export async function findDependencies(
  target: Target,
  survey: Survey,
  likely: readonly string[] = [],
): Promise<Dependencies> {
  const real = await evaluateDerivation(target, '.', OPTIONS);
  const needsBuild = real.kind !== 'found' && real.log.includes('allow-import-from-derivation');
  if (real.kind !== 'found' && !needsBuild) throw new Error(lastError(real.log));

  return withCopyDir('probe', async (root) => {
    const showsReads = await refusesUnreadable(target, root);
    const copy = makeBlindCopy(survey, root);
    const probe = { target, survey, copy, derivation: real.kind === 'found' ? real.value : undefined };
    const attributes = survey.source.files.filter((path) => basename(path) === '.gitattributes');
    copy.reveal([...flakeFiles(target, survey.source), ...attributes].map((path) => resolveIn(root, path)));
    revealNamed(probe, real.log);
    if (needsBuild) return allFiles(probe, { reason: 'evaluating the dev shell builds something' });
    if (!showsReads) return allFiles(probe, { reason: 'this Nix does not show which files it reads' });

    copy.reveal(stillMentioned(probe, likely));
    return compareInCopy(probe);
  });
}

/** `self ? rev` tells a clean tree from a dirty one, so the shell has to come out the same in both. */
async function compareInCopy(probe: Probe): Promise<Dependencies> {
  const { survey, copy } = probe;
  const whenDirty = await revealUntilSame(probe);
  if (whenDirty) return allFiles(probe, whenDirty);

  // Most shells ignore extra files, so one evaluation usually answers both questions.
  copy.keepClean();
  const noticesExtra = !isSame(probe, await copy.withExtraFiles(() => evaluateCopy(probe)));
  const whenClean = noticesExtra ? await revealUntilSame(probe) : undefined;
  const reason = whenClean ?? findBlindSpot(probe.target, survey.source, revealedFiles(probe));
  if (reason) return allFiles(probe, reason);
  const listsDirectory = noticesExtra || looksForFiles(survey.source, revealedFiles(probe));
  return { kind: 'some', files: listRevealed(copy), listsDirectory };
}

function isSame({ derivation }: Probe, result: Evaluation): boolean {
  return result.kind === 'found' && result.value === derivation;
}

/** Reveals files until the copy gives the real derivation. If it never does, returns why. */
async function revealUntilSame(probe: Probe): Promise<Reason | undefined> {
  for (let round = 1; round <= MAX_ROUNDS; round++) {
    const result = await evaluateCopy(probe);
    if (isSame(probe, result)) return undefined;
    if (!revealNamed(probe, result.log)) return explainDifference(probe.survey.source, revealedFiles(probe));
  }
  return { reason: 'the dev shell reads too many files to find them one by one' };
}

/** The fallback also depends on whatever shows that the implied shell is missing. */
async function evaluateCopy({ target, survey, copy }: Probe): Promise<Evaluation> {
  const below = relative(survey.source.root, target.dir);
  const flake = copyReference(copy.root, below);
  // An impure flake may read its files through PWD.
  const inCopy = { ...target, dir: join(copy.root, below) };
  if (target.role === 'fallback') {
    const implied = await evaluateDerivation({ ...inCopy, shell: IMPLIED_SHELL }, flake, OPTIONS);
    if (implied.kind !== 'missing') return { kind: 'broken', log: implied.log };
  }
  return evaluateDerivation(inCopy, flake, OPTIONS);
}

/** Lix's readFile accepts a NUL, so a file could be read unseen. */
async function refusesUnreadable(target: Target, dir: string): Promise<boolean> {
  const file = join(dir, 'unreadable');
  writeUnreadable(file);
  const words = ['eval', '--impure', '--expr', `builtins.readFile "${file}"`];
  const { stderr } = await query(nixPlan(target, 'query', words, ['--offline']));
  remove(file);
  return stderr.includes('cannot be represented');
}

function revealNamed({ target, survey, copy }: Probe, log: string): boolean {
  const [flakeNix = ''] = flakeFiles(target, survey.source);
  return copy.reveal(pathsNamedIn(log, flakeNix, copy.root));
}

/** Keeps the list from only ever growing. A file that is dropped by mistake costs one more round. */
function stillMentioned(probe: Probe, likely: readonly string[]): string[] {
  const nixFiles = revealedFiles(probe).filter((path) => path.endsWith('.nix'));
  const code = nixFiles.map((path) => readText(join(probe.survey.source.root, path))).join('\n');
  return likely.filter((path) => !/(\.nix|\/)$/.test(path) && code.includes(basename(path)));
}

function allFiles({ copy }: Probe, reason: Reason): Dependencies {
  return { kind: 'all', files: listRevealed(copy), ...reason };
}

/** A file is left out if its directory is listed. */
function listRevealed({ revealed }: BlindCopy): string[] {
  const directories = [...revealed].filter((path) => path.endsWith('/'));
  return [...revealed].filter((path) => !directories.some((dir) => dir !== path && path.startsWith(dir))).sort();
}

function revealedFiles({ survey, copy }: Probe): string[] {
  const isRevealed = isAmong([...copy.revealed]);
  return survey.files.filter((file) => isRegularFile(file) && isRevealed(file.path)).map(({ path }) => path);
}
