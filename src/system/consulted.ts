import { type BigIntStats, lstatSync, readlinkSync } from 'node:fs';
import { dirname, isAbsolute } from 'node:path';

// Collects everything that a launch has read, so that its memo can check the same things. files.ts and environment.ts
// report each read here, and the linter forbids other ways to read. So new code cannot forget to do it.

const MAX_LINKS = 40;

/** What has to stay true of a path. A `file` or `directory` may change inside; a `stamped` path may not. */
export type Sighting =
  { kind: 'absent' | 'directory' | 'file' } | { kind: 'stamped'; stats: BigIntStats; time: number; link?: string };

export interface Consulted {
  paths: Map<string, Sighting>;
  variables: Map<string, string | undefined>;
  /** Commands that only look, and what each printed. */
  answers: { argv: readonly string[]; output: string }[];
  /** Why the same paths and variables might not lead to the same decision again. */
  whyNoMemo?: string;
}

/** How closely a caller looks: at what kind of thing is there, at a file's content, or also at a directory's. */
export type Depth = 'kind' | 'file' | 'all';

const consulted: Consulted = { paths: new Map(), variables: new Map(), answers: [] };
let isObserving = false;

export function startObserving(): Consulted {
  isObserving = true;
  return consulted;
}

/** Does `work` without noting what it reads. Use it where the result is checked again, or cannot change the plan. */
export function unobserved<T>(work: () => T): T {
  const before = isObserving;
  const resume = (): void => {
    isObserving = before && consulted.whyNoMemo === undefined;
  };
  isObserving = false;
  let result: T | undefined;
  try {
    result = work();
    return result instanceof Promise ? (result.finally(resume) as T) : result;
  } finally {
    if (!(result instanceof Promise)) resume();
  }
}

/** Makes an attempt, and forgets what it has read unless its result `counts`. */
export function tentatively<T>(attempt: () => T, counts: (result: T) => boolean): T {
  const wasObserving = isObserving;
  const { paths, variables, answers } = consulted;
  const before = {
    paths: new Map(paths),
    variables: new Map(variables),
    answers: [...answers],
    whyNoMemo: consulted.whyNoMemo,
  };
  const result = attempt();
  if (!counts(result)) {
    Object.assign(consulted, before);
    isObserving = wasObserving;
  }
  return result;
}

export function disableMemo(reason: string): void {
  if (!isObserving) return;
  consulted.whyNoMemo = reason;
  isObserving = false;
}

export function consultVariable(name: string, value: string | undefined): void {
  if (isObserving) consulted.variables.set(name, value);
}

/** The front runs the command again, and wants the same output. */
export function consultAnswer(argv: readonly string[], output: string): void {
  if (isObserving) consulted.answers.push({ argv, output });
}

/** Call it before reading, so that a change in between outdates the memo. Every step of the way there counts. */
export function consultPath(path: string, depth: Depth, follow = true): void {
  if (!isAbsolute(path)) disableMemo(`${path} is relative`);
  if (!isObserving) return;
  const steps = path.split('/');
  let dir = '/';
  let links = 0;
  for (let step = steps.shift(); step !== undefined; step = steps.shift()) {
    if (step === '' || step === '.') continue;
    const next = step === '..' ? dirname(dir) : `${dir === '/' ? '' : dir}/${step}`;
    const isLast = steps.length === 0;
    const seen = sight(next, isLast ? depth : 'kind');
    const link = seen.kind === 'stamped' ? seen.link : undefined;
    if (link !== undefined && (follow || !isLast)) {
      if (++links > MAX_LINKS) return;
      steps.unshift(...link.split('/'));
      if (isAbsolute(link)) dir = '/';
    } else if (seen.kind === 'directory' || (seen.kind === 'stamped' && seen.stats.isDirectory())) {
      dir = next;
    } else {
      return;
    }
  }
}

/** Notes the state of a path. An earlier note is kept, unless this caller needs more detail. */
function sight(path: string, depth: Depth): Sighting {
  const known = consulted.paths.get(path);
  // What was absent may have been made since, and the memo would then lack all that is read below it.
  if (known && known.kind !== 'absent' && !needsStamp(known.kind, depth)) return known;
  const seen = lookAt(path, depth);
  if (known && seen.kind !== (known.kind === 'absent' ? 'absent' : 'stamped')) disableMemo(`${path} changed meanwhile`);
  consulted.paths.set(path, seen);
  return seen;
}

function lookAt(path: string, depth: Depth): Sighting {
  const time = Date.now();
  try {
    const stats = lstatSync(path, { bigint: true, throwIfNoEntry: false });
    if (!stats) return { kind: 'absent' };
    if (stats.isSymbolicLink()) return { kind: 'stamped', stats, time, link: readlinkSync(path) };
    if (!stats.isDirectory() && !stats.isFile()) disableMemo(`${path} is not a regular file`);
    const kind = stats.isDirectory() ? 'directory' : 'file';
    return needsStamp(kind, depth) ? { kind: 'stamped', stats, time } : { kind };
  } catch {
    // The front also treats a path that it cannot reach as absent.
    return { kind: 'absent' };
  }
}

function needsStamp(kind: Sighting['kind'], depth: Depth): boolean {
  return (kind === 'file' && depth !== 'kind') || (kind === 'directory' && depth === 'all');
}
