import { basename, dirname } from 'node:path';
import { run } from '../system/child.ts';
import { EmsError, usageError } from '../system/errors.ts';
import { NO_GIT_CONTEXT, repositoryOf } from '../system/git.ts';
import { lockPath } from './lock-file.ts';
import { describeSummary, PLAIN, type Summary } from './summary.ts';

export function checkCanCommit(dir: string): void {
  if (repositoryOf(dirname(lockPath(dir)))) return;
  throw usageError(
    `--commit needs a git repository, and ${lockPath(dir)} is in none`,
    'Leave --commit out, or run "git init" there.',
  );
}

/** Commits the lock alone: whatever else is staged stays staged. */
export async function commitLock(dir: string, summary: Summary): Promise<void> {
  const path = lockPath(dir);
  const own = summary.inputs.map(({ name }) => name).filter((name) => !name.includes('/'));
  const subject = `flake.lock: update ${own.length > 0 && own.length <= 3 ? own.join(', ') : 'inputs'}`;
  const args = [
    'commit',
    '--quiet',
    '-m',
    subject,
    '-m',
    describeSummary(summary, PLAIN).join('\n'),
    '--only',
    '--',
    basename(path),
  ];
  const exit = await run({ program: 'git', args, cwd: dirname(path), env: NO_GIT_CONTEXT });
  if (exit !== 0) throw new EmsError(exit, 'git did not make the commit', 'Commit flake.lock yourself.');
}
