import { writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { IMPLIED_SHELL, nixPlan, type Target } from '../nix/command.ts';
import { type Evaluation, evaluateDerivation, NEVER_BUILD } from '../nix/evaluate.ts';
import { copyReference, withCopyDir } from '../source/copy.ts';
import { flakeFiles } from '../source/listing.ts';
import type { Dependencies, Survey } from '../source/snapshot.ts';
import { query } from '../system/child.ts';
import { readText } from '../system/files.ts';
import { git } from '../system/git.ts';
import { trace } from '../system/output.ts';
import { realPath } from '../system/paths.ts';
import { remove } from '../system/write.ts';
import { type BlindCopy, makeBlindCopy } from './blind-copy.ts';

// Each costs an evaluation, and finds one file that the shell reads. Imports come all at once, from Nix's log.
const MAX_ROUNDS = 12;
const LOG_IMPORTS = ['--verbose', '--no-eval-cache', ...NEVER_BUILD];

/** Words in a flake's own Nix files with which it could use a file in a way that the copy does not show. */
const BLIND_SPOTS: readonly (readonly [word: RegExp, reason: string])[] = [
  [/\bhashFile\b/, 'the flake uses hashFile'],
  [/allow-import-from-derivation/, 'the flake may build something while it is evaluated'],
  [/\bsubmodules\s*=\s*true/, 'the flake takes in submodules'],
];

/**
 * Finds the files that a shell reads: those without which a copy of the flake does not give the same derivation.
 * Undefined if the shell does not evaluate.
 */
export async function findReads(target: Target, survey: Survey): Promise<Dependencies | undefined> {
  const own = flakeFiles(target, survey.source);
  const real = await evaluateDerivation(target, '.', LOG_IMPORTS);
  if (real.kind !== 'found' && !real.log.includes('allow-import-from-derivation')) return undefined;

  return withCopyDir('probe', async (root) => {
    const refusesNul = await refusesUnreadable(target, root);
    const copy = makeBlindCopy(survey, root);
    const attributes = survey.source.files.filter((path) => basename(path) === '.gitattributes');
    const needed = [...own, ...attributes].map((path) => resolveInCopy(copy, path));
    copy.reveal([...needed, ...filesNamedIn(real.log, copy, own)]);

    let reason: string | undefined;
    if (real.kind !== 'found') reason = 'evaluating the shell builds something';
    else if (!refusesNul) reason = 'this Nix does not show which files it reads';
    else reason = await compareInCopy(target, survey, copy, real.value);

    const paths = survey.files.map(([path]) => path).filter((path) => copy.revealed.has(path));
    reason ??= blindSpot(survey, paths);
    return reason === undefined ? { kind: 'some', files: paths } : { kind: 'all', files: paths, reason };
  });
}

/** Reveals files until the copy evaluates. Returns why all files count, if they do. */
async function compareInCopy(
  target: Target,
  { source }: Survey,
  copy: BlindCopy,
  derivation: unknown,
): Promise<string | undefined> {
  const flake = copyReference(copy.root, relative(source.root, target.dir));
  // `self ? rev` tells a clean tree from a dirty one, so the shell has to come out the same in both.
  let isLastState = source.repository === undefined;
  for (let round = 1; round <= MAX_ROUNDS; round++) {
    const result = await evaluateCopy(target, flake);
    if (result.kind === 'found') {
      if (result.value !== derivation) return 'the shell uses the source as a path, or its commit or date';
      if (isLastState) return undefined;
      copy.keepClean();
      isLastState = true;
      continue;
    }
    const found = filesNamedIn(result.log, copy, flakeFiles(target, source));
    if (found.length === 0) return 'the shell does not evaluate without the rest of the source, or its commit';
    trace('cache', `the shell reads ${found.join(', ')}`);
    copy.reveal(found);
  }
  return 'the shell reads too many files to find them one by one';
}

/** A stand-in also rests on the implied shell being missing. */
async function evaluateCopy(target: Target, flake: string): Promise<Evaluation> {
  if (target.role === 'fallback') {
    const implied = await evaluateDerivation({ ...target, shell: IMPLIED_SHELL }, flake, LOG_IMPORTS);
    if (implied.kind !== 'missing') return { kind: 'broken', log: implied.log };
  }
  return evaluateDerivation(target, flake, LOG_IMPORTS);
}

/** Lix's readFile accepts a NUL, so that a file could be read unseen. */
async function refusesUnreadable(target: Target, dir: string): Promise<boolean> {
  const file = join(dir, 'unreadable');
  writeFileSync(file, '\0');
  const { stderr } = await query(
    nixPlan(target, 'query', ['eval', '--impure', '--expr', `builtins.readFile "${file}"`]),
  );
  remove(file);
  return stderr.includes('cannot be represented');
}

/**
 * The unreadable files that Nix's log names, as in "evaluating file '<source>/shell.nix'" or "at <source>/a.nix:1:1".
 * What it writes for <source> differs between versions, but the first flake.nix that it evaluates is the flake's own.
 */
function filesNamedIn(log: string, copy: BlindCopy, [flakeNix = '']: readonly string[]): string[] {
  const first = /^evaluating file '(.*flake\.nix)'$/m.exec(log)?.[1] ?? '';
  if (!first.endsWith(`/${flakeNix}`)) return [];
  const named = log.split(first.slice(0, -flakeNix.length)).flatMap((after, index) => {
    const line = index === 0 ? '' : (after.split('\n', 1)[0] ?? '');
    // A name may hold a quote or a colon itself, so each one is tried as its end.
    return [...line.matchAll(/[':]/g)].map((end) => line.slice(0, end.index));
  });
  const locks = named.filter((path) => basename(path) === 'flake.nix').map((path) => join(dirname(path), 'flake.lock'));
  const resolved = [...named, ...locks].map((path) => resolveInCopy(copy, path));
  return [...new Set(resolved)].filter((path) => copy.unreadable.has(path));
}

function resolveInCopy({ root }: BlindCopy, path: string): string {
  return relative(root, realPath(join(root, path)));
}

function blindSpot({ source }: Survey, paths: readonly string[]): string | undefined {
  const code = paths.filter((path) => path.endsWith('.nix')).map((path) => readText(join(source.root, path)) ?? '');
  const spot = BLIND_SPOTS.find(([word]) => code.some((text) => word.test(text)));
  if (spot || !source.repository) return spot?.[1];
  // In a clean tree Nix may read what git has stored, which a filter makes differ from the file.
  const hashes = (...options: string[]): string => git(source.root, ['hash-object', ...options, '--', ...paths]);
  return hashes() === hashes('--no-filters') ? undefined : 'git converts a file that the shell reads';
}
