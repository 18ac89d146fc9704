import { environmentWith } from '../system/environment.ts';

export const FORMATS = ['sh', 'fish', 'direnv'] as const;

export type Format = (typeof FORMATS)[number];

/** A value is bytes, since it need not be UTF-8. It is null for a variable that is unset. */
interface Change {
  name: string;
  value: Buffer | null;
}

const IDENTIFIER = /^[A-Za-z_]\w*$/;
// A shell's attributes become variables, and `version` is a common one.
const READ_ONLY_IN_FISH =
  /^(fish_(pid|kill_signal|killring)|history|hostname|pipestatus|status(_generation)?|umask|version)$/;

export function isFormat(word: string): word is Format {
  return FORMATS.some((format) => format === word);
}

/** `raw` is the output of libexec/env.bash, which does not compare names that are no identifiers. */
export function asJson(raw: Buffer): Record<string, string | null> {
  const before = environmentWith();
  const changes = parseChanges(raw).filter(({ name, value }) => IDENTIFIER.test(name) || `${value}` !== before[name]);
  return Object.fromEntries(changes.map(({ name, value }) => [name, value?.toString() ?? null]));
}

/** fish itself splits a variable whose name ends in PATH at its colons. */
export function asFish(raw: Buffer): Buffer {
  const settable = parseChanges(raw).filter(({ name }) => IDENTIFIER.test(name) && !READ_ONLY_IN_FISH.test(name));
  const lines = settable.map(({ name, value }) =>
    value === null
      ? `set -e -g ${name}\n`
      : `set -gx ${name} '${value.toString('latin1').replace(/['\\]/g, '\\$&')}'\n`,
  );
  return Buffer.from(lines.join(''), 'latin1');
}

export function parseChanges(raw: Buffer): Change[] {
  // In latin1, one character stands for one byte.
  const entries = raw.toString('latin1').split('\0').filter(Boolean);
  const changes = entries.map((entry): Change => {
    const bytes = Buffer.from(entry, 'latin1');
    const end = bytes.indexOf('=');
    if (end < 0) return { name: bytes.toString(), value: null };
    return { name: bytes.subarray(0, end).toString(), value: bytes.subarray(end + 1) };
  });
  return changes.toSorted((a, b) => (a.name < b.name ? -1 : 1));
}
