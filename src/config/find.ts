import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isObject, parseJson, statOf } from '../system/files.ts';
import { trace } from '../system/output.ts';
import { ancestors, homeDir, isWithin, realPath, workingDir, xdgDir } from '../system/paths.ts';
import { toText } from './decode.ts';

// A TypeScript config is looked for too, last, so that it is refused rather than overlooked.
const SCRIPTS = ['.js', '.cjs', '.mjs', '.ts'];
const ENDINGS = ['.json', '.yaml', '.yml', ...SCRIPTS];
const RC_ENDINGS = ['', ...ENDINGS];

/** cosmiconfig's usual places. A test holds this list to its own, which is too slow to load for every launch. */
export const PROJECT_PLACES: readonly string[] = [
  'package.json',
  ...RC_ENDINGS.map((ending) => `.emsrc${ending}`),
  ...RC_ENDINGS.map((ending) => `.config/emsrc${ending}`),
  ...SCRIPTS.map((ending) => `ems.config${ending}`),
];

export function findUserFile(): string | undefined {
  const places = [
    ...ENDINGS.map((ending) => xdgDir('CONFIG', 'ems', `config${ending}`)),
    ...RC_ENDINGS.map((ending) => join(homeDir(), `.emsrc${ending}`)),
  ];
  trace('config', `looking for the user's file: ${places.join(', ')}`);
  return places.find(isConfig);
}

/** The nearest from the working directory upward. HOME and the directories above it are not projects. */
export function findProjectFile(): string | undefined {
  const start = workingDir();
  const home = realPath(homeDir());
  for (const dir of start === undefined ? [] : ancestors(start)) {
    if (isWithin(dir, home)) break;
    trace('config', `looking for a project file in ${dir}`);
    const found = PROJECT_PLACES.map((place) => `${dir}/${place}`).find(isConfig);
    if (found) return found;
  }
  return undefined;
}

function isConfig(path: string): boolean {
  if (!statOf(path)?.isFile()) return false;
  return basename(path) !== 'package.json' || hasEmsKey(path);
}

function hasEmsKey(path: string): boolean {
  let text: string;
  try {
    text = toText(readFileSync(path)).replace(/^\ufeff/, '');
  } catch {
    return false;
  }
  if (!text.includes('"ems"')) return false;
  const data = parseJson(text);
  // In a broken file, "ems": "1.0" is a dependency or a script rather than our config.
  return data === undefined ? /"ems"\s*:\s*\{/.test(text) : isObject(data) && data.ems !== undefined;
}
