import { delimiter, dirname, join } from 'node:path';
import { consultAnswer, disableMemo, outsideMemo } from '../system/consulted.ts';
import { type Environment, environmentWith, variable } from '../system/environment.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';
import { statOf } from '../system/files.ts';
import { ancestors, inNixProfile, which } from '../system/paths.ts';
import { makePrivateDir } from '../system/write.ts';

/** git sets these for its editor and hooks. They would point our git, and an old Nix's, at the caller's repository. */
export const NO_GIT_CONTEXT: Readonly<Record<string, undefined>> = Object.fromEntries(
  ['DIR', 'WORK_TREE', 'INDEX_FILE', 'COMMON_DIR', 'OBJECT_DIRECTORY', 'PREFIX'].map((name) => [
    `GIT_${name}`,
    undefined,
  ]),
);

/** Nix cannot open a repository with a split index, or one whose refs are in reftable format. */
export const NO_SPLIT_INDEX = ['config', 'core.splitIndex', 'false'];
export const CLASSIC_FORMAT = { GIT_DEFAULT_REF_FORMAT: 'files', GIT_DEFAULT_HASH: 'sha1' };

// No daemon, and no housekeeping in the background.
const ALWAYS = ['--literal-pathspecs', '-c', 'core.fsmonitor=', '-c', 'gc.auto=0', '-c', 'maintenance.auto=false'];

// An older git does not know the first of these.
const NO_FETCH = { GIT_NO_LAZY_FETCH: '1', GIT_ALLOW_PROTOCOL: 'none' };

const NO_USER_SETTINGS: Environment = {
  ...CLASSIC_FORMAT,
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_CONFIG_COUNT: undefined,
  GIT_CONFIG_PARAMETERS: undefined,
  ...Object.fromEntries(
    ['AUTHOR', 'COMMITTER'].flatMap((who) => [
      [`GIT_${who}_NAME`, 'ems'],
      [`GIT_${who}_EMAIL`, 'ems@example.invalid'],
      [`GIT_${who}_DATE`, '1999-03-04T05:06:07Z'],
    ]),
  ),
};

export interface TrackedFile {
  path: string;
  /** Mode, object and stage, as the index has them. */
  entry: string;
  isSubmodule: boolean;
  /** False if git was told to assume it unchanged or to skip it, or if it has a conflict. */
  isCheckedByGit: boolean;
}

export class GitError extends EmsError {
  readonly cwd: string;
  readonly reason: string;

  constructor(exit: Exit, cwd: string, reason: string) {
    super(exit, `git failed in ${cwd}: ${reason}`, 'Check that "git status" works there.');
    this.cwd = cwd;
    this.reason = reason;
  }
}

/** The repository that Nix takes a flake's source from, found the way Nix finds it. */
export function repositoryOf(dir: string): string | undefined {
  return ancestors(dir).find((candidate) => candidate !== '/' && isRepository(candidate));
}

export function isRepository(dir: string): boolean {
  return statOf(join(dir, '.git')) !== undefined;
}

export function requireGit(): string {
  const program = which('git') ?? inNixProfile('git');
  if (!program) throw new EmsError(EXIT.failure, 'git is not on PATH', 'Install git and try again.');
  return program;
}

/** Nix runs git too, and looks for it only on PATH. */
export function gitOnPath(): Environment {
  const program = which('git') ? undefined : inNixProfile('git');
  return program ? { PATH: [variable('PATH'), dirname(program)].filter(Boolean).join(delimiter) } : {};
}

export function git(cwd: string, args: readonly string[], env: Environment = {}, input?: string): string {
  return runGit(cwd, args, { ...NO_GIT_CONTEXT, ...env }, input);
}

/** Returns the lines that a read-only git command prints. A memo runs the command again and compares them. */
export function askGit(cwd: string, args: readonly string[]): string[] {
  if (Object.keys(NO_GIT_CONTEXT).some((name) => variable(name) !== undefined)) disableMemo("git's variables are set");
  const output = outsideMemo(() => git(cwd, args));
  consultAnswer([requireGit(), '-C', cwd, ...ALWAYS, ...args], output);
  return output.split('\n').slice(0, -1);
}

/** Runs git in a temporary repository of our own, without the user's settings. */
export function gitInCopy(cwd: string, args: readonly string[], input?: string): string {
  return runGit(cwd, args, { ...NO_GIT_CONTEXT, ...NO_USER_SETTINGS }, input);
}

export function initCopy(dir: string, objectFormat: string): void {
  makePrivateDir(dir);
  gitInCopy(dir, ['init', '--quiet', '--template=', `--object-format=${objectFormat}`]);
  // Nix's own calls to git do read the user's settings.
  gitInCopy(dir, NO_SPLIT_INDEX);
}

function runGit(cwd: string, args: readonly string[], env: Environment, input?: string): string {
  const program = requireGit();
  const { spawnSync } = process.getBuiltinModule('node:child_process');
  const { status, signal, stdout, stderr, error } = spawnSync(program, [...ALWAYS, ...args], {
    cwd,
    input,
    env: environmentWith(env),
    encoding: 'utf8',
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  if (status === 0) return stdout;
  const cause = error?.message ?? (stderr.trim().split('\n')[0] || 'it gave no reason');
  throw new GitError(signal ?? EXIT.failure, cwd, cause);
}

/** Undefined if git fails. It also fails where a partial clone lacks an object, and does not fetch that. */
export function tryGit(cwd: string, args: readonly string[]): string | undefined {
  try {
    return git(cwd, args, NO_FETCH);
  } catch {
    return undefined;
  }
}

/** Splits the output of a command that was given `-z`. */
export function names(output: string | undefined): string[] {
  return output?.split('\0').slice(0, -1) ?? [];
}

export function trackedFiles(root: string): TrackedFile[] {
  return names(git(root, ['ls-files', '-z', '-v', '--stage'])).map((line) => {
    const tab = line.indexOf('\t');
    const [entry, path] = [line.slice(2, tab), line.slice(tab + 1)];
    return { path, entry, isSubmodule: entry.startsWith('160000'), isCheckedByGit: line.startsWith('H') };
  });
}

/** The files below a directory that git neither tracks nor ignores, relative to it. */
export function untrackedFiles(dir: string): string[] {
  return repositoryOf(dir) ? names(tryGit(dir, ['ls-files', '-z', '--others', '--exclude-standard'])) : [];
}

/** Whether a file lies in a repository that does not track it, so that Nix cannot see it. */
export function isHiddenFromNix(dir: string, file: string): boolean {
  return (
    repositoryOf(dir) !== undefined &&
    statOf(join(dir, file)) !== undefined &&
    tryGit(dir, ['ls-files', '--', file]) === ''
  );
}
