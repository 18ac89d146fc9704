import { basename, join, relative } from 'node:path';
import { IMPLIED_SHELL, type Target } from '../nix/command.ts';
import { checkRanToEnd, type Evaluation, evaluateDerivation, lastError, NEVER_BUILD } from '../nix/evaluate.ts';
import { sourceInStore } from '../nix/relock.ts';
import { copyReference } from '../source/copy.ts';
import { type Dependencies, isAmong } from '../source/dependencies.ts';
import { flakeFiles } from '../source/listing.ts';
import { isRegularFile, type Survey } from '../source/survey.ts';
import { readText } from '../system/files.ts';
import { withScratchDir } from '../system/scratch.ts';
import { type BlindCopy, makeBlindCopy } from './blind-copy.ts';
import { findLogLevel, pathsNamedIn, resolveIn } from './nix-log.ts';
import { explainDifference, findBlindSpot, looksForFiles, type Reason } from './reasons.ts';

// A round is an evaluation. It finds all the imports and copies so far, but only one file that `readFile` reads.
const MAX_ROUNDS = 12;

interface Probe {
  target: Target;
  survey: Survey;
  copy: BlindCopy;
  /** The options for each evaluation. */
  options: readonly string[];
  /** The derivation of the shell in the real flake. */
  derivation: unknown;
}

/**
 * Finds the dependencies of a shell: the files without which a copy of the flake does not give the same derivation.
 * `likely` are files to try first. It throws if it has learned nothing, as when Nix is killed.
 */
export function findDependencies(
  target: Target,
  survey: Survey,
  likely: readonly string[] = [],
): Promise<Dependencies> {
  return withScratchDir('probe', async (root) => {
    const level = await findLogLevel(target, root);
    if (!level) return { kind: 'all', files: [], reason: 'this Nix does not show in its log which files it reads' };
    const options = [level, ...NEVER_BUILD, '--offline'];
    const real = await evaluateDerivation(target, '.', options);
    const needsBuild = real.kind !== 'found' && lastError(real.log).includes('allow-import-from-derivation');
    if (real.kind !== 'found' && !needsBuild) throw new Error(lastError(real.log));

    const seenByNix = survey.source.repository?.unchecked.length ? await sourceInStore(target) : undefined;
    const copy = makeBlindCopy(survey, root, seenByNix);
    const probe = { target, survey, copy, options, derivation: real.kind === 'found' ? real.value : undefined };
    const attributes = survey.source.files.filter((path) => basename(path) === '.gitattributes');
    copy.reveal([...flakeFiles(target, survey.source), ...attributes].map((path) => resolveIn(root, path)));
    revealNamed(probe, real.log);
    if (needsBuild) return allFiles(probe, { reason: 'evaluating the dev shell builds something' });

    copy.reveal(stillMentioned(probe, likely));
    return compareInCopy(probe);
  });
}

/** `self ? rev` tells a clean tree from a dirty one, so the shell has to come out the same in both. */
async function compareInCopy(probe: Probe): Promise<Dependencies> {
  const { target, survey, copy } = probe;
  const whenDirty = await revealUntilSame(probe);
  if (whenDirty) return allFiles(probe, whenDirty);

  // Most shells ignore extra files, so one evaluation usually answers both questions.
  copy.keepClean();
  const withExtra = await copy.withExtraFiles(() => evaluateCopy(probe));
  const noticesExtra = !isSame(probe, withExtra) || withExtra.log.includes(copy.extraName);
  const whenClean = noticesExtra || revealNamed(probe, withExtra.log) ? await revealUntilSame(probe) : undefined;
  const reason = whenClean ?? findBlindSpot(target, survey.source, revealedFiles(probe));
  if (reason) return allFiles(probe, reason);
  const listsDirectory = noticesExtra || looksForFiles(survey.source, revealedFiles(probe));
  return { kind: 'some', files: listRevealed(copy), listsDirectory };
}

function isSame({ derivation }: Probe, result: Evaluation): boolean {
  return result.kind === 'found' && result.value === derivation;
}

/** Reveals files until Nix names no more. If the copy then does not give the real derivation, returns why. */
async function revealUntilSame(probe: Probe): Promise<Reason | undefined> {
  for (let round = 1; round <= MAX_ROUNDS; round++) {
    const result = await evaluateCopy(probe);
    // Lix reads an unreadable file without complaint, so the same derivation is not enough.
    if (revealNamed(probe, result.log)) continue;
    return isSame(probe, result) ? undefined : explainDifference(result, probe.survey.source, revealedFiles(probe));
  }
  return { reason: 'the dev shell reads too many files to find them one by one' };
}

/** The fallback also depends on whatever shows that the implied shell is missing. */
async function evaluateCopy({ target, survey, copy, options }: Probe): Promise<Evaluation> {
  const below = relative(survey.source.root, target.dir);
  const evaluateShell = async (shell: string): Promise<Evaluation> => {
    // An impure flake may read its files through PWD.
    const inCopy = { ...target, shell, dir: join(copy.root, below) };
    const result = await evaluateDerivation(inCopy, copyReference(copy.root, below), options);
    checkRanToEnd(result);
    return result;
  };
  if (target.role !== 'fallback') return evaluateShell(target.shell);
  const implied = await evaluateShell(IMPLIED_SHELL);
  if (implied.kind !== 'missing') return implied.kind === 'found' ? { ...implied, value: null } : implied;
  const result = await evaluateShell(target.shell);
  return { ...result, log: implied.log + result.log };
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
