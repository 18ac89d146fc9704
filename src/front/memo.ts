import { utimesSync, writeFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { type Consulted, outsideMemo, type PathState } from '../system/consulted.ts';
import { messageOf } from '../system/errors.ts';
import { listDir, statOf } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { debug } from '../system/output.ts';
import { isWithin, packageFile, realPath, workingDir, xdgDir } from '../system/paths.ts';
import { mayHoldSecret } from '../system/secrets.ts';
import { isSettled } from '../system/stamp.ts';
import { remove, writePrivate } from '../system/write.ts';
import { encodeSteps, type Front, type Step } from './protocol.ts';
import { statCommand, statLine } from './stat.ts';

const VERSION = 2;
const MAX_MEMOS = 100;
// With more paths than this, the front's checks are slower than starting Node.
const MAX_PATHS = 1500;

type Stamped = Extract<PathState, { kind: 'stamped' }> & { path: string };

export function memoDir(): string {
  return xdgDir('CACHE', 'ems', 'memos');
}

/** Saves a memo, with which the front repeats `plan` without Node until something that was `consulted` changes. */
export function saveMemo(front: Front, consulted: Consulted, plan: readonly Step[], forwarded: number): void {
  // Not path.resolve, which would drop a ".." that follows a symbolic link.
  const dir = workingDir();
  statOf(isAbsolute(front.program) ? front.program : `${dir}/${front.program}`);
  statOf(packageFile('dist/main.cjs'));
  outsideMemo(() => {
    const call = callSteps(front, consulted, forwarded);
    const text = encodeSteps([...call, ...pathSteps(consulted), ...plan]);
    const whyNot =
      consulted.whyNoMemo ??
      whyPathsCannotBeChecked(consulted) ??
      (mayHoldSecret(text) ? 'it would hold a secret' : undefined);
    try {
      if (whyNot === undefined) save(join(memoDir(), `${front.memoKey}.${shortHash(encodeSteps(call))}`), text);
      else debug('cache', `the next launch needs Node again: ${whyNot}`);
    } catch (error) {
      debug('cache', `the next launch needs Node again: ${messageOf(error)}`);
    }
  });
}

/** Describes how ems was called. Only the first of the child's words matters, because it could be an option of ems. */
function callSteps({ program, words }: Front, { variables }: Consulted, forwarded: number): Step[] {
  const consumed = words.slice(0, words.length - forwarded);
  const next = words[consumed.length];
  // The "=" stays, because "-n=5" is the child's and "-n" is ours. The value goes, because it may be a secret.
  const option = next?.startsWith('-') ? next.replace(/=.*/s, '=') : undefined;
  return [
    ['front', `${VERSION} ${program}`],
    ...consumed.map((word): Step => ['word', word]),
    ['next', option ?? (next === undefined ? '' : 'word')],
    ...[...variables].map(([name, value]): Step => ['variable', value === undefined ? name : `${name}=${value}`]),
  ];
}

function pathSteps(consulted: Consulted): Step[] {
  const linesOf = (kind: PathState['kind']): string =>
    [...consulted.paths].flatMap(([path, seen]) => (seen.kind === kind ? path : [])).join('\n');
  const stamped = stampedPaths(consulted);
  // Whole seconds are all that BusyBox and uutils print reliably. They are enough once no file is new.
  const isOld = stamped.every(({ stats, time }) => isSettled(`${stats.ctimeMs}`, time, 'in seconds'));
  const precision = isOld ? 'seconds' : 'nanoseconds';
  const stamps = {
    argv: [...statCommand(precision), ...stamped.map(({ path }) => path)],
    output: stamped.map(({ stats }) => statLine(stats, precision)).join('\n'),
  };
  return [
    ['absent', linesOf('absent')],
    ['directories', linesOf('directory')],
    ['files', linesOf('file')],
    ...[stamps, ...consulted.answers].flatMap(({ argv, output }): Step[] => [
      ['ask', argv.join('\n')],
      ['answer', output.replace(/\n+$/, '')],
    ]),
  ];
}

function whyPathsCannotBeChecked(consulted: Consulted): string | undefined {
  if (consulted.paths.size > MAX_PATHS) return 'there are too many paths';
  const unfit = [...consulted.paths.keys(), ...consulted.answers.flatMap(({ argv }) => argv)].find((path) =>
    /[\n\ufffd]/.test(path),
  );
  if (unfit !== undefined) return `bash cannot check the path ${unfit}`;
  // ems replaces its own files by a rename, so their inode shows even a change within the same clock tick.
  const own = realPath(xdgDir('STATE', 'ems'));
  const young = stampedPaths(consulted).find(
    ({ path, stats, time }) => !isWithin(own, path) && !isSettled(`${stats.ctimeMs}`, time),
  );
  return young && `${young.path} is too new to trust`;
}

function stampedPaths({ paths }: Consulted): Stamped[] {
  return [...paths].flatMap(([path, seen]) => (seen.kind === 'stamped' ? { ...seen, path } : []));
}

function save(path: string, text: string): void {
  writePrivate(path, text, (temporary, data, mode) => {
    writeFileSync(temporary, data, { mode });
    // The front treats a memo with a later date as damaged.
    utimesSync(temporary, 0, 0);
  });
  const names = listDir(memoDir());
  if (names.length <= MAX_MEMOS) return;
  const memos = names.map((name) => join(memoDir(), name)).map((memo) => ({ memo, time: statOf(memo)?.ctimeMs ?? 0 }));
  for (const { memo } of memos.toSorted((a, b) => b.time - a.time).slice(MAX_MEMOS)) remove(memo);
}
