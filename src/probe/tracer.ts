import { dirname, isAbsolute, join } from 'node:path';
import type { Target } from '../nix/command.ts';
import { evaluate, lastError } from '../nix/evaluate.ts';
import { leaderOf, readInputs } from '../nix/lockfile.ts';
import { type Wrapper, wrapFlake } from '../nix/wrapper.ts';
import { parseJson } from '../system/json.ts';
import { isWithin } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';

/** How an evaluation has looked at a path. A filter `keep`s a file to copy it, and a directory to list it. */
export type Look = 'import' | 'read' | 'copy' | 'keep' | 'list' | 'test' | 'fetch';

export interface Sighting {
  look: Look;
  path: string;
}

/** What libexec/tracer.nix has seen. */
export interface Watched {
  /** Where Nix has the flake's source. */
  source: string;
  isClean: boolean;
  hasSubmodules: boolean;
  sightings: Sighting[];
}

interface WatchedFlake {
  reference: string;
  /** Its directory in its source. */
  dir: string;
  lock?: Buffer;
  nixConfig?: Record<string, unknown>;
}

const TRACE = /^trace: ems-saw (.*)$/gm;
const START = 'trace: ems-saw ["source"';
// The watcher cannot see "${./file}", but Nix logs it.
const COPIED = /^(?:copied source '(.*)' -> '|source path '(.*)' cache hit in ')/gm;
// A Nix that logs a copy with its hash also remembers it, and names a copy that it remembers only with -vvv.
const REMEMBERS_COPIES = /^copied source .*\(hash '/m;
const FIRST_IMPORT = /^evaluating file '(.*)'$/m;

const TRIAL = {
  'flake.nix': '{ outputs = _: { trial = [ (import ./imported) "${./copied}" ]; }; }',
  imported: 'builtins.pathExists ./missing',
  copied: '',
};

/** Writes to `dir` a flake that has the outputs of another one, evaluated under the watcher. */
export function makeWatcher(dir: string, watched: WatchedFlake): Wrapper {
  const { reference, nixConfig = {} } = watched;
  return wrapFlake(dir, { reference, nixConfig, code: 'tracer.nix', arguments: { lock: describeLock(watched) } });
}

/** Reads the logs of evaluations of the flake in the directory `dir` of its source. Undefined if one was not watched. */
export function readWatched(logs: readonly string[], dir: string): Watched | undefined {
  const all = logs.flatMap((log) => readLog(log, dir) ?? []);
  const [first] = all;
  if (!first || all.length < logs.length) return undefined;
  // With lazy trees, the source has another path in each evaluation.
  const sightings = all.flatMap(({ source, sightings: own }) =>
    own.map(({ look, path }) => ({ look, path: path.replace(source, () => first.source) })),
  );
  return { ...first, sightings };
}

function readLog(log: string, dir: string): Watched | undefined {
  const traces = [...new Set([...log.matchAll(TRACE)].map(([, json = '']) => json))].map((json) =>
    [parseJson(json)].flat(),
  );
  const [, source, state, hasSubmodules] = traces.find(([kind]) => kind === 'source') ?? [];
  if (typeof source !== 'string') return undefined;
  const traced = traces.flatMap(([look, path]) => (look === 'source' ? [] : { look: look as Look, path: `${path}` }));
  // Some versions log a filtered copy as if it were a whole one.
  const filtered = new Set(traced.filter(({ look }) => look === 'keep').map(({ path }) => path));
  const copied = loggedCopies(log, source, dir)
    .filter((path) => !filtered.has(path))
    .map((path): Sighting => ({ look: 'copy', path }));
  return {
    source,
    isClean: state === 'clean',
    hasSubmodules: hasSubmodules === true,
    sightings: [...traced, ...copied],
  };
}

/** Watches a tiny flake in `dir`, and returns the log level at which all shows. Undefined if there is none. */
export async function findLogLevel(target: Target, dir: string): Promise<string | undefined> {
  const tiny = join(dir, 'tiny');
  for (const [name, text] of Object.entries(TRIAL)) writeCached(join(tiny, name), text);
  const { flake, options } = makeWatcher(join(dir, 'watcher'), { reference: `path:${tiny}`, dir: '' });
  for (const level of ['-vv', '-vvv']) {
    const result = await evaluate(target, `${flake}#trial`, 'builtins.toJSON', [...options, level, '--offline']);
    if (result.kind !== 'found' && !lastError(result.log).includes('scopedImport'))
      throw new Error(lastError(result.log));
    const watched = readLog(result.log, '');
    const isSeen = (name: string): boolean =>
      watched?.sightings.some(({ path }) => path === `${watched.source}/${name}`) ?? false;
    if (['imported', 'missing', 'copied'].every(isSeen)) return REMEMBERS_COPIES.test(result.log) ? '-vvv' : level;
  }
  return undefined;
}

/** With lazy trees, the log has another name for the source. That shows when the watcher imports the flake.nix. */
function loggedCopies(log: string, source: string, dir: string): string[] {
  const flakeNix = join('/', dir, 'flake.nix');
  const start = log.indexOf(START);
  const first = FIRST_IMPORT.exec(log.slice(start))?.[1];
  const alias = first?.endsWith(flakeNix) ? first.slice(0, -flakeNix.length) : source;
  return [...log.matchAll(COPIED)].flatMap(({ 1: copied, 2: remembered, index }) => {
    const logged = (copied ?? remembered ?? '').replace(/\/$/, '');
    const path = isWithin(alias, logged) ? source + logged.slice(alias.length) : logged;
    // Nix hashes the whole source as it fetches the flake.
    return isAbsolute(path) && (path !== source || index > start) ? path : [];
  });
}

/** The argument `lock` of tracer.nix. */
function describeLock({ lock, dir }: WatchedFlake): Record<string, unknown> {
  const inputs = readInputs(lock);
  const paths = [...inputs.keys()];
  const describe = (path: string): object => {
    const own = paths.filter((other) => dirname(other) === (path || '.'));
    return {
      names: path.split('/').filter(Boolean),
      dir: path === '' ? dir : (inputs.get(path)?.dir ?? ''),
      inputs: Object.fromEntries(own.map((other) => [other.split('/').at(-1), leaderOf(inputs, other)])),
    };
  };
  const pinned = paths.filter((path) => inputs.get(path)?.follows === undefined);
  return Object.fromEntries(['', ...pinned].map((path) => [path, describe(path)]));
}
