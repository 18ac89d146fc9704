import { looksAt } from './script.js';

// The only cases in which a day does not hold ems to Nix. docs/limits.md tells users of each.
export const LIMITS = [
  {
    // direnv cannot see a variable.
    blindsDirenv: ({ change, setting }) => change === 'variable' && setting.isImpure,
  },
  {
    // Nor can it see which files git skips.
    blindsDirenv: ({ change }) => change === 'hide' || change === 'unhide',
  },
  {
    // It forgets what to watch after a load that fails.
    blindsDirenv: ({ hasLoadFailed }) => hasLoadFailed,
  },
  {
    // A shell that is not cached leaves no last good one.
    hasNoLastGood: ({ isCached }) => !isCached,
  },
  {
    // Staging the deletion of a directory's last file changes what an old Nix sees.
    mayAskNix: ({ uses, emptied }) => emptied().some((path) => uses.some((use) => looksAt(use, { path, moved: true }))),
  },
  {
    // Nix 2.26 misses an edit to a file that git skips, and ems caches what it gives.
    blindsCache: ({ hasNixMissedEdit, nixVersion }) => hasNixMissedEdit && nixVersion().includes(' 2.26.'),
  },
  {
    // Nix 2.26 misses a new lock that git skips. Other versions read such a file from the disk while the tree is dirty, as it always is in this setting.
    hidesLock: ({ setting, nixVersion }) => setting.isPersonal && nixVersion().includes(' 2.26.'),
  },
];
