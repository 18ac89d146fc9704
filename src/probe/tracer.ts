// Evaluates a dev shell under libexec/tracer.nix, and reads from Nix's log what it has looked at.

import { dirname, isAbsolute, join } from 'node:path';
import type { NixFlake } from '../nix/command.ts';
import { STORE_ONLY } from '../nix/derivation.ts';
import { type AttributePath, checkRanToEnd, type Evaluation, lastError } from '../nix/evaluate.ts';
import { storeDir } from '../nix/identity.ts';
import { leaderOf, readInputs, relativeInputs } from '../nix/lockfile.ts';
import { inputPaths } from '../nix/store-names.ts';
import { evaluateWrapped } from '../nix/wrapper.ts';
import { isStrings, parseJson } from '../system/json.ts';
import { isWithin } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';

type LogLevel = '-vv' | '-vvv';

/** How an evaluation has looked at a path. */
export type Look = 'import' | 'read' | 'copy' | 'list' | 'test' | 'fetch' | 'history';

export interface Sighting {
  look: Look;
  path: string;
}

/** A file or directory that Nix has copied to the store. */
export interface Copy {
  original: string;
  storePath: string;
  isFiltered: boolean;
}

/** What the tracer has seen. The paths are absolute. */
export interface Trace {
  /** Where Nix has the flake's source. */
  source: string;
  isClean: boolean;
  hasSubmodules: boolean;
  sightings: Sighting[];
  copies: Copy[];
}

export interface Traced {
  result: Evaluation;
  trace: Trace;
}

/** What to evaluate. It holds for the flake, and for a copy of it. */
export interface Subject {
  /** The flake's directory in its source. */
  dir: string;
  lock?: Buffer;
  nixConfig: Record<string, unknown>;
  /** Where to look for the shell, in order. */
  places: AttributePath[];
  level: LogLevel;
}

const MARK = 'trace: ems-saw ';
// The tracer cannot see "${./file}", but Nix logs it.
const COPIED = /^(?:copied source '(.*)' -> |source path '(.*)' cache hit in )'([^']*)'/s;
// A Nix that logs a copy with its hash also remembers it, and names a copy that it remembers only with -vvv.
const REMEMBERS_COPIES = /^copied source .*\(hash '/m;
const FIRST_IMPORT = /^evaluating file '(.*)'$/m;

const TRIAL = {
  'flake.nix': '{ outputs = _: { trial = [ (import ./imported) "${./copied}" ]; }; }',
  imported: 'builtins.pathExists ./missing',
  copied: '',
};

/** Evaluates the shell of the flake `reference` to its derivation. It throws if Nix has not got as far as the flake. */
export async function traceShell(target: NixFlake, reference: string, subject: Subject): Promise<Traced> {
  const result = await runTracer(target, reference, subject, 'shell: shell.drvPath');
  checkRanToEnd(result);
  const trace = readTrace(result.log, subject.dir);
  if (!trace) throw new Error(lastError(result.log));
  return { result, trace };
}

/** Traces a tiny flake in `dir`, and returns the log level at which all shows. Undefined if there is none. */
export async function findLogLevel(target: NixFlake, dir: string): Promise<LogLevel | undefined> {
  for (const [name, text] of Object.entries(TRIAL)) writeCached(join(dir, name), text);
  for (const level of ['-vv', '-vvv'] as const) {
    const subject = { dir: '', nixConfig: {}, places: [['trial']], level };
    const { kind, log } = await runTracer(target, `path:${dir}`, subject, 'trial: builtins.toJSON trial');
    if (kind !== 'found' && !lastError(log).includes('scopedImport')) throw new Error(lastError(log));
    const { source, sightings = [], copies = [] } = readTrace(log, '') ?? {};
    const seen = [...sightings.map(({ path }) => path), ...copies.map(({ original }) => original)];
    const showsAll = ['imported', 'missing', 'copied'].every((name) => seen.includes(`${source}/${name}`));
    if (showsAll) return REMEMBERS_COPIES.test(log) ? '-vvv' : level;
  }
  return undefined;
}

function runTracer(target: NixFlake, reference: string, subject: Subject, apply: string): Promise<Evaluation> {
  const { lock, nixConfig, places, level } = subject;
  const given = { lock: describeLock(subject), sources: inputPaths(lock, storeDir()), places };
  const wrapper = { purpose: 'probe', reference, nixConfig, code: 'tracer.nix', arguments: given } as const;
  return evaluateWrapped(target, wrapper, { output: 'emsShell', apply, options: [level, ...STORE_ONLY] });
}

function readTrace(log: string, dir: string): Trace | undefined {
  // A pattern for whole lines would also end one at U+2028, which a file's name can hold.
  const lines = [...new Set(log.split('\n'))];
  const traced = lines
    .filter((line) => line.startsWith(MARK))
    .map((line) => [parseJson(line.slice(MARK.length))].flat());
  const [, source, state, hasSubmodules] = traced.find(([kind]) => kind === 'source') ?? [];
  if (typeof source !== 'string') return undefined;

  const sightings: Sighting[] = [];
  const copies: Copy[] = [];
  for (const [look, path = '', storePath] of traced.filter(isStrings)) {
    if (storePath === undefined) sightings.push({ look: look as Look, path });
    else copies.push({ original: path, storePath, isFiltered: look === 'filter' });
  }
  // Some versions also log what builtins.path copies, and do not say if it was filtered.
  const known = new Set(copies.map(({ original, storePath }) => `${original}\0${storePath}`));
  const logged = loggedCopies(lines, source, sourceAlias(log, dir) ?? source);
  copies.push(...logged.filter(({ original, storePath }) => !known.has(`${original}\0${storePath}`)));
  return { source, isClean: state === 'clean', hasSubmodules: hasSubmodules === true, sightings, copies };
}

function loggedCopies(lines: readonly string[], source: string, alias: string): Copy[] {
  return lines.flatMap((line) => {
    const [, copied, remembered, storePath = ''] = COPIED.exec(line) ?? [];
    const logged = (copied ?? remembered ?? '').replace(/\/$/, '');
    const original = isWithin(alias, logged) ? source + logged.slice(alias.length) : logged;
    return isAbsolute(original) ? { original, storePath, isFiltered: false } : [];
  });
}

/** With lazy trees, the log has another name for the source. That shows when the tracer imports the flake.nix. */
function sourceAlias(log: string, dir: string): string | undefined {
  const flakeNix = join('/', dir, 'flake.nix');
  const first = FIRST_IMPORT.exec(log.slice(log.indexOf(`${MARK}["source"`)))?.[1];
  return first?.endsWith(flakeNix) ? first.slice(0, -flakeNix.length) : undefined;
}

/** The argument `lock` of tracer.nix. */
function describeLock({ lock, dir }: Subject): Record<string, unknown> {
  const inputs = readInputs(lock);
  const places = relativeInputs(lock);
  const paths = [...inputs.keys()];
  const describe = (path: string): object => {
    const own = paths.filter((other) => dirname(other) === (path || '.'));
    return {
      names: path.split('/').filter(Boolean),
      dir: path === '' ? dir : (inputs.get(path)?.dir ?? ''),
      inputs: Object.fromEntries(own.map((other) => [other.split('/').at(-1), leaderOf(inputs, other)])),
      place: places.find(({ name, isPinned }) => name === path && !isPinned),
    };
  };
  const pinned = paths.filter((path) => inputs.get(path)?.follows === undefined);
  return Object.fromEntries(['', ...pinned].map((path) => [path, describe(path)]));
}
