import { join } from 'node:path';
import type { Source } from '../source/listing.ts';
import { readText } from '../system/files.ts';
import { git } from '../system/git.ts';

/** Why all files count, and what the user can do about it. */
export interface Reason {
  reason: string;
  advice: string;
}

export const USE_WATCH = 'If you know which files matter, list them under "watch" in the config.';

/** Ways in which a shell can depend on the whole source. They are only used to explain what the probe has found. */
const WHOLE_SOURCE = [
  {
    pattern: /\bself(\.sourceInfo)?(\.| \? )(\w*[rR]ev|revCount|lastModified\w*|narHash)\b/,
    advice: 'Use the commit and its date only in packages, not in the dev shell.',
  },
  { pattern: /\btoString \(?\.\.?\/[\w./-]*/, advice: 'Write "${./file}" instead of toString ./file.' },
  {
    pattern: /(\b\w+ = )?(\.\/\.|\.\.\/\.)(?![\w./])|\$\{self\}|\bself\.outPath|\b(src|path) = self\b/,
    advice: 'Copy only the files or directories that the dev shell needs, as in src = ./src.',
  },
  { pattern: /\bbuiltins\.(path|filterSource)\b/, advice: 'Write ./dir, whose copy Nix names in its log.' },
];

/** With these, a flake could use a file in a way that the copy does not show. */
const BLIND_SPOTS = [/\bhashFile\b/, /allow-import-from-derivation/, /\bsubmodules\s*=\s*true/, /\bpure-eval\b/];

/** Explains why the copy gives another derivation than the flake, from the Nix files among `paths`. */
export function explainDifference(source: Source, paths: readonly string[]): Reason {
  const found = WHOLE_SOURCE.flatMap(({ pattern, advice }) => {
    const place = findInCode(source, paths, pattern);
    return place === undefined ? [] : { place, advice };
  });
  const places = found.length > 0 ? ` (${found.map(({ place }) => place).join('; ')})` : '';
  return {
    reason: `the dev shell uses the whole source or its commit${places}`,
    advice: [...found.map(({ advice }) => advice), USE_WATCH].join(' '),
  };
}

/** Says why `paths` may not be all that the shell uses, although the copy gives the same derivation. */
export function findBlindSpot(source: Source, paths: readonly string[]): Reason | undefined {
  const place = BLIND_SPOTS.map((pattern) => findInCode(source, paths, pattern)).find(Boolean);
  if (place) return { reason: `${place}, which can hide the use of a file`, advice: USE_WATCH };
  if (!source.repository) return undefined;
  // In a clean tree Nix may read what git has stored, which a filter makes differ from the file.
  const hashes = (...options: string[]): string => git(source.root, ['hash-object', ...options, '--', ...paths]);
  if (hashes() === hashes('--no-filters')) return undefined;
  return { reason: 'git converts a file that the dev shell reads', advice: USE_WATCH };
}

/** Returns a phrase such as `shell.nix has self.rev`. */
function findInCode({ root }: Source, paths: readonly string[], pattern: RegExp): string | undefined {
  for (const path of paths.filter((name) => name.endsWith('.nix'))) {
    const match = pattern.exec(readText(join(root, path)) ?? '');
    if (match) return `${path} has ${match[0]}`;
  }
  return undefined;
}
