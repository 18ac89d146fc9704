// The one rule for which flake, shell and checks a command gets. All else takes its answer from here.
import { DEFAULT_SHELL } from '../nix/command.ts';
import { isBuiltInName, type Launcher } from './launchers.ts';
import { DEFAULT_ORIGIN, describeOrigin, isDefault, isFromFlag } from './origin.ts';
import { IMPLIED_SHELL, type Setting, type Settings, type WrittenShell } from './settings.ts';

export interface Selection {
  flake: Setting<string>;
  /** Whether it is a project's flake that the search from the working directory has found. */
  isFound: boolean;
  /** The first of these that the flake has is used. */
  shells: readonly [Setting<string>, ...Setting<string>[]];
  /** The launchers whose checks apply in that flake. */
  launchers: readonly Launcher[];
  /** What to tell a user who stands in another flake, and may have meant that one. */
  notice?: string;
}

const FALLBACK: Setting<string> = { value: DEFAULT_SHELL, origin: DEFAULT_ORIGIN };

/** Selects for a launcher, or else for any other command. `settings.here` stands for the working directory. */
export function select(settings: Settings, launcher?: Launcher): Selection {
  const { nearest, values, usersFlake } = settings;
  const found = nearest && !nearest.isLeftOut && wantsNearest(settings, launcher) ? nearest : undefined;
  const flake = found
    ? { value: found.value, origin: found.origin }
    : (ownOf(launcher, 'flake', values.flake) ?? values.flake);
  const isFound = found !== undefined && found.value !== usersFlake;
  const own = ownOf(launcher, 'shell', values.shell);
  return {
    flake,
    isFound,
    shells: own ? [own] : shellsToTry(settings.shells, flake.value, isFound),
    launchers: launchersOn(settings, flake.value),
    notice: noticeOf(settings, flake, launcher),
  };
}

/** Whether a launcher, or else any other command, uses the nearest flake if there is one. */
export function wantsNearest({ values: { nearest, flake } }: Pick<Settings, 'values'>, launcher?: Launcher): boolean {
  if (isFromFlag(nearest)) return true;
  if (isFromFlag(flake) || flake.origin.kind === 'project') return false;
  // As with a launcher's own flake, EMS_FLAKE in a profile must not redirect it.
  return launcher ? launcher.nearest === true : nearest.value && flake.origin.kind !== 'variable';
}

/** A shell is a demand in the flake that it was written for, and only a preference in another. */
export function shellsToTry(written: readonly WrittenShell[], flake: string, isFound: boolean): Selection['shells'] {
  const [first, ...rest] = written;
  // The user's own shell does not reach a flake that the search has found.
  if (!first || (isFound && isUsers(first))) return [IMPLIED_SHELL, FALLBACK];
  const shell = { value: first.value, origin: first.origin };
  if ((first.flake ?? flake) === flake) return [shell];
  return [shell, ...shellsToTry(rest, flake, isFound).filter(({ value }) => value !== shell.value)];
}

/**
 * The launchers whose checks apply in a flake, however a command came to it. One with no flake of its own may be sent
 * to any. But a project's launcher that follows the nearest flake is for that project alone.
 */
export function launchersOn({ launchers, here }: Settings, flake: string): Launcher[] {
  return launchers.filter((launcher) => {
    if (launcher.nearest && here === flake) return true;
    const isForProject = launcher.nearest && launcher.origin.kind === 'project' && here !== undefined;
    return !isForProject && (launcher.flake ?? flake) === flake;
  });
}

/** Only a flag beats a launcher's own: EMS_FLAKE in a profile must not redirect a launcher made for another flake. */
function ownOf(
  launcher: Launcher | undefined,
  key: 'flake' | 'shell',
  general: Setting<string>,
): Setting<string> | undefined {
  const value = launcher?.[key];
  if (!launcher || value === undefined || isFromFlag(general)) return undefined;
  return { value, origin: { kind: 'launcher', name: launcher.name, file: launcher.origin } };
}

function isUsers({ origin }: WrittenShell): boolean {
  return origin.kind === 'user' || (origin.kind === 'variable' && origin.name === 'EMS_FLAKE');
}

function noticeOf({ here, values }: Settings, flake: Setting<string>, launcher?: Launcher): string | undefined {
  if (here === undefined || here === flake.value || isFromFlag(flake)) return undefined;
  const notHere = `${flake.value}, not the flake that you are in`;
  // A user who has set the key either way knows which flake it is.
  if (!launcher)
    return isDefault(values.nearest) ? `using ${notHere}; for ${here}, put --nearest before the command` : undefined;
  // But they may well expect the key to cover a project's launchers.
  const isOfProject = launcher.origin.kind === 'project' && !isBuiltInName(launcher.name);
  const hasChosen = launcher.nearest !== undefined || launcher.flake !== undefined || !wantsNearest({ values });
  if (!isOfProject || hasChosen) return undefined;
  return `"${launcher.name}" uses ${notHere}; for that one, give the launcher "nearest: true" in ${describeOrigin(launcher.origin)}`;
}
