import { type BigIntStats, lstatSync, readlinkSync } from 'node:fs';
import { dirname, isAbsolute } from 'node:path';

// Collects everything that a launch has read, so that its memo can check the same things. files.ts and environment.ts
// report each read here, and the linter forbids other ways to read. So new code cannot forget to do it.

const MAX_LINKS = 40;

/** What has to stay true of a path. A `file` or `directory` may change inside; a `stamped` path may not. */
export type PathState =
  { kind: 'absent' | 'directory' | 'file' } | { kind: 'stamped'; stats: BigIntStats; time: number; link?: string };

export interface Consulted {
  paths: Map<string, PathState>;
  variables: Map<string, string | undefined>;
  /** Read-only commands, and what each printed. */
  answers: { argv: readonly string[]; output: string }[];
  /** Why the same paths and variables might not lead to the same decision again. */
  whyNoMemo?: string;
}

/** What a caller depends on: only the type of a path, also a file's content, or also a directory's entries. */
export type Depth = 'kind' | 'file' | 'all';

const consulted: Consulted = { paths: new Map(), variables: new Map(), answers: [] };
let isObserving = false;

export function startObserving(): Consulted {
  isObserving = true;
  return consulted;
}

/** Does `work` without noting what it reads. Use it where the result is checked again, or cannot change the plan. */
export function outsideMemo<T>(work: () => T): T {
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

/** Runs `attempt`, and keeps what it has read in the memo only if `counts` accepts its result. */
export function inMemoOnlyIf<T>(attempt: () => T, counts: (result: T) => boolean): T {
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

/** Records a command and its output. The memo holds only while the command prints the same. */
export function consultAnswer(argv: readonly string[], output: string): void {
  if (isObserving) consulted.answers.push({ argv, output });
}

/** Records a path, and each parent directory and symlink. Call it before reading, so that no change is missed. */
export function consultPath(path: string, depth: Depth, follow = true): void {
  if (!isAbsolute(path)) disableMemo(`${path} is relative`);
  if (!isObserving) return;
  const steps = stepsOf(path);
  // The system follows a link before a final "/" or "/.".
  const followsLast = follow || /\/\.?$/.test(path);
  let dir = '/';
  let links = 0;
  for (let step = steps.shift(); step !== undefined; step = steps.shift()) {
    const next = step === '..' ? dirname(dir) : `${dir === '/' ? '' : dir}/${step}`;
    const isLast = steps.length === 0;
    const seen = recordPath(next, isLast ? depth : 'kind');
    const link = seen.kind === 'stamped' ? seen.link : undefined;
    if (link !== undefined && (followsLast || !isLast)) {
      if (++links > MAX_LINKS) return;
      steps.unshift(...stepsOf(link));
      if (isAbsolute(link)) dir = '/';
    } else if (seen.kind === 'directory' || (seen.kind === 'stamped' && seen.stats.isDirectory())) {
      dir = next;
    } else {
      return;
    }
  }
}

function stepsOf(path: string): string[] {
  return path.split('/').filter((step) => step !== '' && step !== '.');
}

/** Records the state of a path. An earlier entry is kept, unless this caller needs more detail. */
function recordPath(path: string, depth: Depth): PathState {
  const known = consulted.paths.get(path);
  // An absent path is checked again: if it has been created since, the memo would miss the files below it.
  if (known && known.kind !== 'absent' && !needsStamp(known.kind, depth)) return known;
  const seen = readPathState(path, depth);
  if (known && seen.kind !== (known.kind === 'absent' ? 'absent' : 'stamped')) disableMemo(`${path} changed meanwhile`);
  consulted.paths.set(path, seen);
  return seen;
}

function readPathState(path: string, depth: Depth): PathState {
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

function needsStamp(kind: PathState['kind'], depth: Depth): boolean {
  return (kind === 'file' && depth !== 'kind') || (kind === 'directory' && depth === 'all');
}
