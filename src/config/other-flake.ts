// Tells a user who stands in one flake that a command goes to another.

import { placeInRepository } from '../git/worktrees.ts';
import { needNoTerminal } from '../system/consulted.ts';
import { statOf } from '../system/files.ts';
import { isTerminal, say } from '../system/output.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';

/** For the commands that are typed all day: once for each project, and only on a terminal. */
export function sayOnce(notice: string, project: string): void {
  const mark = xdgDir('STATE', 'ems', 'told', keyOf(placeInRepository(project)));
  if (statOf(mark)) return;
  if (!isTerminal(2)) {
    needNoTerminal();
    return;
  }
  say(notice);
  try {
    writeCached(mark, '');
  } catch {
    // The next launch says it again.
  }
}
