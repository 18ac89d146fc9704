import { looksAt } from './script.js';

// The only cases in which a day does not hold ems to Nix. `manual` quotes the sentence that tells users of each.
export const LIMITS = [
  {
    manual: ['limits.md', 'direnv does not reload when a variable changes'],
    blindsDirenv: ({ change, setting }) => change === 'variable' && setting.isImpure,
  },
  {
    manual: ['limits.md', 'or when you only change which files git skips'],
    blindsDirenv: ({ change }) => change === 'hide' || change === 'unhide',
  },
  {
    manual: ['limits.md', 'the load fails; fix the flake and run `direnv reload`'],
    blindsDirenv: ({ hasLoadFailed }) => hasLoadFailed,
  },
  {
    manual: ['limits.md', 'and there is no last good shell'],
    hasNoLastGood: ({ isCached }) => !isCached,
  },
  {
    manual: ['limits.md', 'If you delete the last file of a directory that the shell sees'],
    mayAskNix: ({ uses, emptied }) => emptied().some((path) => uses.some((use) => looksAt(use, { path, moved: true }))),
  },
  {
    manual: ['limits.md', 'That Nix misses the edit at first'],
    blindsCache: ({ hasNixMissedEdit, nixVersion }) => hasNixMissedEdit && nixVersion().includes(' 2.26.'),
  },
  {
    // Other versions read such a file from the disk while the tree is dirty, as it always is in this setting.
    manual: ['limits.md', 'Nix may not see a new lock'],
    hidesLock: ({ setting, nixVersion }) => setting.isPersonal && nixVersion().includes(' 2.26.'),
  },
];
