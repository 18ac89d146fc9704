import { delimiter, isAbsolute, join } from 'node:path';
import type { Target } from '../nix/command.ts';
import { type Evaluation, lastError, NEEDS_COMMIT } from '../nix/evaluate.ts';
import type { Source } from '../source/listing.ts';
import { variable } from '../system/environment.ts';
import { readText } from '../system/files.ts';
import { git } from '../system/git.ts';
import { expandPath, isWithin, realPath } from '../system/paths.ts';
import { isUnreadableError } from './nix-log.ts';

/** Why all files count, and what the user can do about it. */
export interface Reason {
  reason: string;
  advice?: string;
}

/** Ways in which a shell can depend on the whole source. They are only used to explain what the probe has found. */
const WHOLE_SOURCE = [
  {
    pattern: /\bself(\.sourceInfo)?(\.| \? )(\w*[rR]ev|revCount|lastModified\w*|narHash)\b/,
    advice: 'Use the commit and its date only in packages, not in the dev shell.',
  },
  { pattern: /\btoString \(?\.\.?\/[\w./-]*/, advice: 'Write "${./file}" instead of toString ./file.' },
  {
    pattern: /(\b\w+ = )?(?<!\broot = )(\.\/\.|\.\.\/\.)(?![\w./])|\$\{self\}|\bself\.outPath|\b(src|path) = self\b/,
    advice: 'Copy only the files or directories that the dev shell needs, as in src = ./src.',
  },
  {
    pattern: /\b(builtins\.path|filterSource|toSource|cleanSource\w*)\b/,
    advice:
      'Nix does not name the files of a filtered copy. If a whole directory will do, write its path, as in ./src.',
  },
];

/** With these, a flake could use a file in a way that the copy does not show. */
const BLIND_SPOTS = [/\bhashFile\b/, /allow-import-from-derivation/, /\bsubmodules\s*=\s*true/, /\bpure-eval\b/];

const ABSOLUTE_PATH = /(?<=[\s"(=])~?\/[\w./+-]+/;

/**
 * Says what the copy has given in place of the real derivation, and what in the Nix files among `paths` may be the
 * cause. It throws if Nix has failed and nothing points to the flake.
 */
export function explainDifference({ kind, log }: Evaluation, source: Source, paths: readonly string[]): Reason {
  const found = WHOLE_SOURCE.flatMap(({ pattern, advice }) => {
    const place = findInCode(source, paths, pattern);
    return place === undefined ? [] : { place, advice };
  });
  const isDueToCopy = found.length > 0 || isUnreadableError(log) || NEEDS_COMMIT.test(log);
  if (kind === 'broken' && !isDueToCopy) throw new Error(lastError(log));
  const outcome = kind === 'broken' ? `does not evaluate (${lastError(log)})` : 'comes out differently';
  const causes = found.length > 0 ? `; possible cause: ${found.map(({ place }) => place).join(', ')}` : '';
  return {
    reason: `the dev shell ${outcome} in a copy that has another commit and only the files that Nix names${causes}`,
    advice: found.map(({ advice }) => advice).join(' '),
  };
}

/** Says why `paths` may not be all that the shell uses, although the copy gives the same derivation. */
export function findBlindSpot(target: Target, source: Source, paths: readonly string[]): Reason | undefined {
  const way = target.watchEnv && wayToRealFiles(target.watchEnv, source, paths);
  if (way) return { reason: `${way}, through which an impure shell can read the flake's files unseen` };
  const place = BLIND_SPOTS.map((pattern) => findInCode(source, paths, pattern)).find(Boolean);
  if (place) return { reason: `${place}, which can hide the use of a file` };
  if (!source.repository) return undefined;
  // In a clean tree Nix may read what git has stored, which a filter makes differ from the file.
  const hashes = (...options: string[]): string => git(source.root, ['hash-object', ...options, '--', ...paths]);
  if (hashes() === hashes('--no-filters')) return undefined;
  return { reason: 'git converts a file that the dev shell reads' };
}

/** In the copy, PWD names the copy. Any other absolute path leads to the real files. */
function wayToRealFiles(names: readonly string[], source: Source, paths: readonly string[]): string | undefined {
  const { root } = source;
  const leadsThere = (path: string): boolean =>
    isAbsolute(path) && [path, realPath(path)].some((it) => isWithin(it, root) || isWithin(root, it));
  const name = names.find((it) => it !== 'PWD' && variable(it)?.split(delimiter).some(leadsThere));
  if (name) return `"watchEnv" lists ${name}`;
  return findInCode(source, paths, ABSOLUTE_PATH, (path) => isWithin(root, realPath(expandPath(path))));
}

/** Returns a phrase such as `shell.nix has self.rev`. */
function findInCode(
  { root }: Source,
  paths: readonly string[],
  pattern: RegExp,
  counts = (_match: string): boolean => true,
): string | undefined {
  for (const path of paths.filter((name) => name.endsWith('.nix'))) {
    const match = readText(join(root, path))?.match(new RegExp(pattern, 'g'))?.find(counts);
    if (match) return `${path} has ${match}`;
  }
  return undefined;
}

/** Whether the Nix files among `paths` ask if a file exists. The probe cannot see that. */
export function looksForFiles(source: Source, paths: readonly string[]): boolean {
  return findInCode(source, paths, /\b(pathExists|readFileType)\b/) !== undefined;
}
