import { singleQuote } from '../system/plan.ts';
import type { Changes } from './changes.ts';

export const FORMATS = ['sh', 'fish', 'direnv'] as const;

export type Format = (typeof FORMATS)[number];

// No shell can set another name, such as that of an exported bash function.
const IDENTIFIER = /^[A-Za-z_]\w*$/;
// A shell's attributes become variables, and `version` is a common one.
const READ_ONLY_IN_FISH = ['fish_pid', 'history', 'hostname', 'pipestatus', 'status', 'umask', 'version'];

export function isFormat(word: string): word is Format {
  return FORMATS.some((format) => format === word);
}

export function asJson(changes: Changes): Record<string, string | null> {
  return Object.fromEntries([...changes].map(([name, value]) => [name, value?.toString() ?? null]));
}

export function asScript(changes: Changes, format: Format): Buffer {
  const settable = [...changes].filter(([name]) => IDENTIFIER.test(name));
  // One character stands for one byte.
  const lines = settable.map(([name, value]) =>
    (format === 'fish' ? fishLine : posixLine)(name, value?.toString('latin1')),
  );
  return Buffer.from(lines.join(''), 'latin1');
}

function posixLine(name: string, value: string | undefined): string {
  return value === undefined ? `unset ${name}\n` : `export ${name}=${singleQuote(value)}\n`;
}

/** fish itself splits a variable whose name ends in PATH at its colons. */
function fishLine(name: string, value: string | undefined): string {
  if (READ_ONLY_IN_FISH.includes(name)) return '';
  return value === undefined ? `set -e -g ${name}\n` : `set -gx ${name} '${value.replace(/['\\]/g, '\\$&')}'\n`;
}
