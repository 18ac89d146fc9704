import { basename, dirname, join } from 'node:path';
import { missingNix } from '../advice/nix.ts';
import { git, NO_GIT_CONTEXT, repositoryOf, requireGit, tryGit } from '../git/repository.ts';
import { committedLock } from '../locks/committed.ts';
import { lockPath } from '../locks/replace-lock.ts';
import type { NixFlake } from '../nix/command.ts';
import { changedInputs, readInputs, readLock } from '../nix/lockfile.ts';
import { EmsError, usageError } from '../system/errors.ts';
import { say, warn } from '../system/output.ts';
import { shellLine } from '../system/plan.ts';
import { withScratchDir } from '../system/scratch.ts';
import { writeCached } from '../system/write.ts';
import { describeSummary, PLAIN, type Summary } from './summary.ts';

export function checkCanCommit(dir: string): void {
  if (repositoryOf(dirname(lockPath(dir)))) return;
  throw usageError(
    `--commit needs a git repository, and ${lockPath(dir)} is in none`,
    'Leave --commit out, or run "git init" there.',
  );
}

export function updateSubject({ inputs }: Summary): string {
  const own = inputs.map(({ name }) => name).filter((name) => !name.includes('/'));
  return `flake.lock: update ${own.length > 0 && own.length <= 3 ? own.join(', ') : 'inputs'}`;
}

/** What has changed between the committed lock and the one on the disk. */
export function uncommittedChanges(dir: string): Summary {
  return { inputs: changedInputs(committedLock(dir), readLock(dir)), shells: [] };
}

/** Whether the lock names other inputs than the committed one, for a flake.nix that is not committed. */
function needsUncommittedFlake(dir: string): boolean {
  const sources = (lock: Buffer | undefined): string =>
    JSON.stringify([...readInputs(lock, 'original')].filter(([name]) => !name.includes('/')));
  const isModified = Boolean(tryGit(dir, ['status', '--porcelain', '--', 'flake.nix']));
  return isModified && sources(committedLock(dir)) !== sources(readLock(dir));
}

/** Puts Nix's own subject, if the user has set one, before ours. A commit hook may insist on it. */
export async function commitHeading(target: NixFlake, subject: string): Promise<string> {
  const { commitSummary } = await import('../nix/flake-settings.ts');
  const own = missingNix(target.nix) ? undefined : await commitSummary(target);
  return own === undefined ? subject : `${own}\n\n${subject}`;
}

/** Commits the lock alone: whatever else is staged stays staged. */
export async function commitLock(target: NixFlake, subject: string, summary?: Summary): Promise<void> {
  const { dir } = target;
  const cwd = dirname(lockPath(dir));
  const file = basename(lockPath(dir));
  if (git(cwd, ['status', '--porcelain', '--untracked-files=all', '--', file]) === '') {
    return say('git sees no change in flake.lock, so there is nothing to commit');
  }
  const heading = await commitHeading(target, subject);
  const message = [heading, '', ...(summary ? describeSummary(summary, PLAIN) : [])].join('\n');
  const isAhead = needsUncommittedFlake(dir);
  const { run } = await import('../system/child.ts');
  // The message may be too long for an argument.
  const exit = await withScratchDir('update', (scratch) => {
    writeCached(join(scratch, 'message'), message);
    const args = ['commit', '--quiet', '--file', join(scratch, 'message'), '--only', '--', file];
    return run({ program: requireGit(), args, cwd, env: NO_GIT_CONTEXT });
  });
  if (exit !== 0) throw new EmsError(exit, 'git did not make the commit', 'Commit flake.lock yourself.');
  say('committed flake.lock');
  if (!isAhead) return;
  warn(
    `the committed lock has the inputs of ${join(dir, 'flake.nix')} as it is now, but that file is not committed`,
    `To add it to this commit: ${shellLine(['git', '-C', dir, 'commit', '--amend', '--no-edit', '--only', 'flake.nix'])}`,
  );
}
