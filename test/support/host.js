// The programs of this machine that the scratch world borrows.
import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url)).replace(/\/$/, '');
export const EMS = join(ROOT, 'bin/ems');

export function hostProgram(name) {
  if (name === 'node') return process.execPath;
  const dirs = [...process.env.PATH.split(delimiter), join(ROOT, 'node_modules/.bin')];
  const found = dirs.map((dir) => join(dir, name)).find(isExecutable);
  if (!found) throw new Error(`"${name}" is not on PATH. Install it, or run "make test", which does so on Debian.`);
  return found;
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function shellWords(words) {
  return words.map((word) => (/^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)).join(' ');
}
