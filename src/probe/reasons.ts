import { dirname, join } from 'node:path';
import { git, tryGit } from '../git/repository.ts';
import { needsBuild } from '../nix/derivation.ts';
import { type Evaluation, lastError, NEEDS_COMMIT } from '../nix/evaluate.ts';
import type { SomeFiles } from '../source/dependencies.ts';
import type { Source } from '../source/listing.ts';
import { readText } from '../system/files.ts';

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
    advice: 'If the dev shell needs only some of the files, give it just those.',
  },
];

// How Nix fails on a file that the copy lacks, or of which it has only the name.
const NOT_IN_COPY = /does not exist|No such file|cannot be represented|syntax error|does not have the dev shell/;

/** Adds to what the probe has `found` the places in the Nix files among `paths` that may be the cause. */
export function explainWholeSource(found: string, source: Source, paths: readonly string[]): Reason {
  const suspects = WHOLE_SOURCE.flatMap(({ pattern, advice }) => {
    const place = findInCode(source, paths, pattern);
    return place === undefined ? [] : { place, advice };
  });
  return {
    reason: found + (suspects.length > 0 ? `; possible cause: ${suspects.map(({ place }) => place).join(', ')}` : ''),
    advice: suspects.map(({ advice }) => advice).join(' '),
  };
}

/** Says what the copy has given in place of the real derivation. It throws if Nix has failed for another reason. */
export function explainDifference({ kind, log }: Evaluation, source: Source, paths: readonly string[]): Reason {
  const hasFailed = kind === 'broken' && !needsBuild(log);
  if (hasFailed && !NOT_IN_COPY.test(lastError(log)) && !NEEDS_COMMIT.test(log)) throw new Error(lastError(log));
  const outcome = hasFailed ? `does not evaluate (${lastError(log)})` : 'comes out differently';
  const found = `the dev shell ${outcome} in a copy that has another commit and only the files that it was seen to use`;
  return explainWholeSource(found, source, paths);
}

/** Whether `<name>` may search the flake's own directories. The tracer does not see what that search looks at. */
export function hasOwnNixPath(source: Source, paths: readonly string[]): boolean {
  return findInCode(source, paths, /\b__nixPath\b/) !== undefined;
}

/** Nix 2.8 reads the commit while the tree is clean, and the disk otherwise. Says what may differ between the two. */
export function whatCleanTreeChanges({ root, repository }: Source, found: SomeFiles): string | undefined {
  const submodule = repository?.submodules.find((dir) => found.names.listed.includes(dirname(dir)));
  if (submodule) return `the submodule ${submodule}`;
  const ignoresModes =
    repository && found.copiesFiles && tryGit(root, ['config', '--bool', 'core.fileMode']) === 'false\n';
  return ignoresModes ? 'the mode of a file in the commit' : undefined;
}

/** In a clean tree Nix may read what git has stored, which a filter makes differ from the file. */
export function isConvertedByGit({ root, repository }: Source, paths: readonly string[]): boolean {
  const quoted = paths.map((path) => `"${path.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"\n`).join('');
  const hashes = (...options: string[]): string => git(root, ['hash-object', '--stdin-paths', ...options], {}, quoted);
  return repository !== undefined && hashes() !== hashes('--no-filters');
}

/** Returns a phrase such as `shell.nix has self.rev`. */
function findInCode({ root }: Source, paths: readonly string[], pattern: RegExp): string | undefined {
  for (const path of paths.filter((name) => name.endsWith('.nix'))) {
    const match = readText(join(root, path))?.match(pattern)?.[0];
    if (match) return `${path} has ${match}`;
  }
  return undefined;
}
