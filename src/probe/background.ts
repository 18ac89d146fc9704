import { mutexPath } from '../cache/places.ts';
import type { ShellRecord } from '../cache/record.ts';
import { probeStateOf } from '../cache/state.ts';
import { readDependencies } from '../cache/stored-source.ts';
import { emsCommand, isNamed, type Target } from '../config/target.ts';
import type { SomeFiles } from '../source/dependencies.ts';
import { missingWatch } from '../source/listing.ts';
import { startDetached } from '../system/detach.ts';
import { variable } from '../system/environment.ts';
import { isHeld } from '../system/mutex.ts';
import { packageFile } from '../system/paths.ts';
import { sudoUser } from '../system/sudo.ts';

const SHOWN_PATHS = 50;
const LONGEST_LINE = 160;
export const MEMORY_LIMIT_GIB = 2;

// --offline still lets Nix fetch an input that it lacks. curl refuses this proxy without opening a connection.
const PROXIES = ['http', 'https', 'ftp', 'all'].map((scheme) => [`${scheme}_proxy`, 'offline://offline']);
const JOB_ENVIRONMENT = {
  ...Object.fromEntries(PROXIES),
  no_proxy: undefined,
  NO_PROXY: undefined,
  GIT_ALLOW_PROTOCOL: 'file',
  // The user's own git must never find the index locked.
  GIT_OPTIONAL_LOCKS: '0',
  NODE_OPTIONS: undefined,
  // Nix's evaluator starts with the heap that it would choose itself, and fails at the limit.
  GC_INITIAL_HEAP_SIZE: '384M',
  GC_MAXIMUM_HEAP_SIZE: `${MEMORY_LIMIT_GIB}G`,
};

/** Starts the job that finds a record's dependencies, if that is still to be done. It does so as Node ends. */
export function probeInBackground(target: Target, record: ShellRecord): void {
  if (!needsJob(target, record)) return;
  // A job that is running goes on to the newest record by itself.
  if (isHeld(mutexPath(target, 'probe'))) return;
  const args = [packageFile('dist/job.cjs'), JSON.stringify({ ...target, consent: undefined }), record.dir];
  process.once('exit', () => startDetached(process.execPath, args, JOB_ENVIRONMENT));
}

export function needsJob(target: Target, record: ShellRecord): boolean {
  return needsProbe(target, record) && !whyNoBackground(target);
}

export function needsProbe(target: Target, record: ShellRecord): boolean {
  return canProbe(target, record) && ['pending', 'failed'].includes(probeStateOf(record.dir).kind);
}

export function canProbe(target: Target, record: ShellRecord): boolean {
  return !record.neverFreshReason && !usesWatch(target);
}

/** Returns the end of the sentence "It depends on …". `advice` tells the user how it could depend on fewer files. */
export function describeDependencies(target: Target, record: ShellRecord): { files: string; advice?: string } {
  if (usesWatch(target)) return { files: 'the files that "watch" lists' };
  if (record.neverFreshReason) return { files: `all files of the flake, because ${record.neverFreshReason}` };
  const found = readDependencies(record.dir);
  if (found?.kind === 'some') return { files: describeList(found) };
  if (found) {
    const useWatch =
      `To wait less often, list the files that matter under "watch" ${target.advice.placeOfKeys}. ` +
      'The dev shell then keeps its old copy of all other files, and its old commit, until a listed file changes.';
    return {
      files: `all files of the flake, because ${found.reason}`,
      advice: `${found.advice ?? ''} ${useWatch}`.trim(),
    };
  }
  const search = probeStateOf(record.dir);
  if ('cause' in search) {
    return {
      files: `all files of the flake for now: the search for its dependencies failed (${search.cause})`,
      advice: `To try again: ${prepareCommand(target)}`,
    };
  }
  const off = whyNoBackground(target);
  return {
    files: `all files of the flake for now: the background search for its dependencies is ${off ? `off (${off})` : 'pending'}`,
    advice: `To find them now: ${prepareCommand(target)}`,
  };
}

function describeList({ files, names, untracked }: SomeFiles): string {
  const { listed, present, missing } = names;
  const parts: [string, string[]][] = [
    ['', files],
    ['which files are in ', listed.map((dir) => `${dir}/`)],
    ['the presence of ', present],
    ['the absence of ', missing],
    ['these paths, which git does not track: ', Object.values(untracked ?? {}).flat<string[][]>()],
  ];
  const lists = parts.filter(([, paths]) => paths.length > 0);
  const line = lists.map(([start, paths]) => start + paths.join(', ')).join('; and on ');
  if (line.length <= LONGEST_LINE) return line;
  const blocks = lists.map(([start, paths]) => {
    const more = paths.length > SHOWN_PATHS ? [`… and ${paths.length - SHOWN_PATHS} more`] : [];
    return [`${start.replace(/:? $/, '') || 'these files'}:`, ...paths.slice(0, SHOWN_PATHS), ...more].join('\n  ');
  });
  return blocks.join('\nand on ');
}

export function prepareCommand(target: Target): string {
  return emsCommand(target, 'prepare', ...(isNamed(target) ? [target.shell] : []));
}

export function usesWatch(target: Target): boolean {
  return target.cache.watch.length > 0 && !missingWatch(target);
}

function whyNoBackground({ cache }: Target): string | undefined {
  if (!cache.background) return '"background" is false';
  if (variable('CI')) return 'CI is set';
  return sudoUser() && "ems is running as root in another user's home";
}
