// Brings small files of earlier releases into today's form as they are read. They stay as they are on the disk, so this
// also works for a dry run, and in a folder that cannot be written.
import * as v from 'valibot';
import { inOtherWorktrees } from '../git/worktrees.ts';
import { isObject } from '../system/json.ts';

export const FROM_EARLIER_VERSION = 'it was cached by an earlier version of ems';

const MOVE = v.object({ current: v.number(), previous: v.number() });

/** A record without `insteadOf` may lack some of today's conditions, so it serves only as a last good shell. */
export function upgradeRecord(stored: unknown): unknown {
  if (!isObject(stored) || 'insteadOf' in stored) return stored;
  return { ...stored, insteadOf: stored.standsIn ? ['lisp'] : [], doubt: stored.doubt || FROM_EARLIER_VERSION };
}

/** Version 1 of trust has one content in an entry. */
export function upgradeTrust(stored: unknown): unknown {
  return isObject(stored) && stored.version === 1 ? { ...stored, version: 2, sha256: [stored.sha256] } : stored;
}

/** It also has an entry for each path, where version 2 has one for all worktrees. */
export function earlierPlacesOfTrust(path: string): string[] {
  return [path, ...inOtherWorktrees(path)];
}

/** Without the list `rolledBack`, only the last move of a history shows a rollback. */
export function upgradePosition(stored: object): object {
  return { rolledBack: v.is(MOVE, stored) && stored.previous > stored.current ? [stored.previous] : [], ...stored };
}
