// Tells a user who stands in one flake that a command goes to another.

import { placeInRepository } from '../git/worktrees.ts';
import { needNoTerminal } from '../system/consulted.ts';
import { statOf } from '../system/files.ts';
import { isTerminal, say } from '../system/output.ts';
import { keyOf, workingDir, xdgDir } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';
import { findFlake } from './flake-dir.ts';
import { isDefault, isFromFlag } from './origin.ts';
import type { Settings } from './settings.ts';
import { flakeFor } from './target.ts';

export function mentionOtherFlake(settings: Settings): void {
  const here = otherFlake(settings);
  if (here === undefined) return;
  say(
    `using ${flakeFor(settings).value}, not the flake that you are in; for ${here}, put --nearest before the command`,
  );
}

/** For the commands that are typed all day: once for each project, and only on a terminal. */
export function mentionOtherFlakeOnce(settings: Settings): void {
  const here = otherFlake(settings);
  if (here === undefined) return;
  const mark = xdgDir('STATE', 'ems', 'told', keyOf(placeInRepository(here)));
  if (statOf(mark)) return;
  if (!isTerminal(2)) {
    needNoTerminal();
    return;
  }
  mentionOtherFlake(settings);
  try {
    writeCached(mark, '');
  } catch {
    // The next launch says it again.
  }
}

/** A user who has given --flake, or has set the key either way, knows which flake it is. */
function otherFlake(settings: Settings): string | undefined {
  const { flake, nearest } = settings.values;
  const here = isFromFlag(flake) || !isDefault(nearest) ? undefined : findFlake(workingDir());
  return here === flake.value ? undefined : here;
}
