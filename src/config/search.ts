import { basename, join } from 'node:path';
import type { Loader, PublicExplorerSync } from 'cosmiconfig';
import { ancestorsInWorktree } from '../git/worktrees.ts';
import { mayAccess, readBytes, statOf } from '../system/files.ts';
import { isObject, parseJson } from '../system/json.ts';
import { debug } from '../system/output.ts';
import { homeDir, isWithin, realPath, workingDir, xdgDir } from '../system/paths.ts';
import { toText } from './decode.ts';

// A TypeScript config is looked for too, last, so that it is refused rather than overlooked.
const SCRIPTS = ['.js', '.cjs', '.mjs', '.ts'];
const ENDINGS = ['.json', '.yaml', '.yml', ...SCRIPTS];
const RC_ENDINGS = ['', ...ENDINGS];

export const PROJECT_PLACES: readonly string[] = [
  'package.json',
  ...RC_ENDINGS.map((ending) => `.emsrc${ending}`),
  ...RC_ENDINGS.map((ending) => `.config/emsrc${ending}`),
  ...SCRIPTS.map((ending) => `ems.config${ending}`),
];

/** Loads the file that is found. It does all decoding, and asks for trust. */
export type Load<T> = (path: string) => Promise<T>;

export function searchUserFile<T>(load: Load<T>): Promise<T | undefined> {
  const places = [
    ...ENDINGS.map((ending) => xdgDir('CONFIG', 'ems', `config${ending}`)),
    ...RC_ENDINGS.map((ending) => join(homeDir(), `.emsrc${ending}`)),
  ];
  debug('config', `looking for the user's file: ${places.join(', ')}`);
  return search(places, load);
}

/** Loads the nearest file from the working directory upward. HOME and the directories above it are not projects. */
export function searchProjectFile<T>(load: Load<T>): Promise<T | undefined> {
  const start = workingDir();
  const home = realPath(homeDir());
  const dirs = (start === undefined ? [] : ancestorsInWorktree(start)).filter((dir) => !isWithin(dir, home));
  debug('config', `looking for a project file in: ${dirs.join(', ')}`);
  return search(
    dirs.flatMap((dir) => PROJECT_PLACES.map((place) => `${dir}/${place}`)),
    load,
  );
}

export async function loadNamedFile<T>(path: string, load: Load<T>): Promise<T> {
  // cosmiconfig would drain a pipe before our loader saw it, and never finish reading a device.
  if (!statOf(path)?.isFile() || !mayAccess(path, 'R_OK')) return load(path);
  const explorer = await makeExplorer([], (file) => ({ loading: load(file) }));
  return explorer.load(path)?.config?.loading ?? load(path);
}

async function search<T>(places: readonly string[], load: Load<T>): Promise<T | undefined> {
  // statOf records these paths, so a new config invalidates the memo. It also keeps pipes and devices from cosmiconfig.
  const files = places.filter((path) => statOf(path)?.isFile());
  if (files.length === 0) return undefined;
  // cosmiconfig would silently skip a config that it may not read.
  const unreadable = files.findIndex((path) => !mayAccess(path, 'R_OK') && isConfig(path));
  const open = unreadable < 0 ? files : files.slice(0, unreadable);
  const explorer = await makeExplorer(open, (path) => (isConfig(path) ? { loading: load(path) } : null));
  const found = explorer.search('/');
  if (found && !found.isEmpty) return found.config.loading;
  // It calls no loader for an empty file.
  if (found && !isConfig(found.filepath)) return search(files.slice(files.indexOf(found.filepath) + 1), load);
  const path = found?.filepath ?? files[unreadable];
  return path === undefined ? undefined : load(path);
}

/** Our loaders wrap their result in an object, so that cosmiconfig cannot follow a `$import` to an untrusted file. */
async function makeExplorer(places: readonly string[], loader: Loader): Promise<PublicExplorerSync> {
  const { cosmiconfigSync, defaultLoadersSync } = await import('cosmiconfig');
  const endings = [...Object.keys(defaultLoadersSync), '.mjs', 'default'];
  const { cwd } = process;
  // As an explorer is made, cosmiconfig executes ./.config/config.js. So it is shown a place that is no directory.
  process.cwd = () => '/dev/null';
  try {
    return cosmiconfigSync('ems', {
      searchPlaces: places.map((path) => path.slice('/'.length)),
      loaders: Object.fromEntries(endings.map((ending) => [ending, loader])),
      packageProp: [],
      ignoreEmptySearchPlaces: false,
    });
  } finally {
    process.cwd = cwd;
  }
}

function isConfig(path: string): boolean {
  return basename(path) !== 'package.json' || (mayAccess(path, 'R_OK') && hasEmsKey(path));
}

function hasEmsKey(path: string): boolean {
  const text = toText(readBytes(path));
  if (!text.includes('"ems"')) return false;
  const data = parseJson(text);
  // In a broken file, "ems": "1.0" is a dependency or a script rather than our config.
  return data === undefined ? /"ems"\s*:\s*\{/.test(text) : isObject(data) && data.ems !== undefined;
}
