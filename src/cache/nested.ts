// What to do if ems is started from inside a dev shell, as from Emacs or under direnv.
import { delimiter, join } from 'node:path';
import type { NixShell } from '../nix/command.ts';
import { readDevEnv } from '../nix/dev-env.ts';
import { storeDir } from '../nix/identity.ts';
import { type Environment, environmentWith, variable } from '../system/environment.ts';
import { shortHash } from '../system/hash.ts';
import { isWithin } from '../system/paths.ts';
import { keptShells } from './inventory.ts';
import { shellDir, subdirs } from './places.ts';
import { hookVariables } from './state.ts';

const MARKER = 'EMS_PATH_';
// A shell adds to these, so the caller's own entries have to stay.
const SEARCH_PATH = /.PATH$|_DIRS$/;

/** The variable in which a shell names its own PATH entries. */
export function markerOf({ dir, shell }: Pick<NixShell, 'dir' | 'shell'>): string {
  return MARKER + shortHash(`${dir}#${shell}`);
}

/**
 * If the caller is inside one of these very shells, this takes its old packages off PATH. What its hook has added stays,
 * since a hook may run only once. libexec/again.bash finds those entries in the marker, and keeps them from piling up.
 */
export function enteringAgain(...shells: readonly NixShell[]): Environment {
  const changes: Record<string, string> = {};
  for (const shell of shells) {
    const own = variable(markerOf(shell));
    if (own === undefined) continue;
    // NIX_GCROOT names only the innermost shell.
    const profiles = [variable('NIX_GCROOT'), ...subdirs(shellDir(shell)).map((dir) => join(dir, 'profile'))];
    const packages = profiles.flatMap(
      (profile) => (profile && readDevEnv(profile)?.variables.PATH?.split(delimiter)) || [],
    );
    const ofHook = withoutEntries(own, [...new Set(packages)].join(delimiter));
    changes.PATH = withoutEntries(changes.PATH ?? variable('PATH'), withoutEntries(own, ofHook));
    changes[markerOf(shell)] = ofHook;
  }
  return changes;
}

/** The changes that undo what dev shells have done to the caller's environment. A check must not see any of that. */
export function outsideShells(): Environment {
  const caller = environmentWith();
  const markers = Object.keys(caller).filter((name) => name.startsWith(MARKER));
  const entered = (markers.length > 0 ? keptShells() : []).filter(({ flake, shell }) =>
    markers.includes(markerOf({ dir: flake, shell })),
  );
  const dirs = entered.flatMap((shell) => shell.dirs);
  // NIX_GCROOT names the innermost shell, also one that ems has not cached.
  const profiles = [...dirs.map((dir) => join(dir, 'profile')), ...(caller.NIX_GCROOT ? [caller.NIX_GCROOT] : [])];
  const scripts = profiles.map((profile) => readDevEnv(profile)?.variables).filter((set) => set !== undefined);
  if (markers.length + scripts.length === 0) return { PATH: caller.PATH };

  const ofScripts = scripts.flatMap((set) => Object.keys(set).filter((name) => caller[name] === set[name]));
  const places = [storeDir(), ...entered.map(({ flake }) => flake)];
  const callersPart = (name: string): string | undefined => {
    const entries = SEARCH_PATH.test(name) ? caller[name]?.split(delimiter) : undefined;
    return entries?.filter((entry) => !places.some((place) => isWithin(place, entry))).join(delimiter) || undefined;
  };
  const names = [...ofScripts, ...dirs.flatMap(hookVariables), ...markers, 'XDG_DATA_DIRS'];
  const packages = scripts.flatMap(({ PATH = '' }) => PATH.split(delimiter)).filter((it) => isWithin(storeDir(), it));
  const path = withoutEntries(caller.PATH, markers.map((name) => caller[name]).join(delimiter));
  return {
    ...Object.fromEntries(names.map((name) => [name, callersPart(name)])),
    PATH: withoutEntries(path, packages.join(delimiter)),
  };
}

/** Removes each entry once. The caller may have had it before the shell added it again. */
function withoutEntries(path = '', unwanted: string): string {
  const entries = path.split(delimiter);
  for (const entry of unwanted.split(delimiter)) {
    if (entry !== '' && entries.includes(entry)) entries.splice(entries.indexOf(entry), 1);
  }
  return entries.join(delimiter);
}
