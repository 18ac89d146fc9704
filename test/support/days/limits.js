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
    manual: ['limits.md', 'direnv watches only the Nix files and the lock'],
    blindsDirenv: ({ change, isCached }) => !isCached && change !== 'edit-shell',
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
    manual: ['limits.md', 'the shell copies one directory both whole and through a filter'],
    mayAskNix: ({ uses }) => ['copy-directory', 'filter'].every((name) => uses.some((use) => use.startsWith(name))),
  },
  {
    manual: ['limits.md', 'an empty directory inside one that the shell copies'],
    blindsCache: ({ uses, emptied }) =>
      uses.some((use) => use.startsWith('copy-directory')) && emptied().some((path) => path.startsWith('mods/')),
  },
  {
    manual: ['limits.md', 'a file that git does not track'],
    blindsCache: ({ uses, untracked }) => uses.some((use) => untracked.includes(/through-\w+ (.)/.exec(use)?.[1])),
  },
];
