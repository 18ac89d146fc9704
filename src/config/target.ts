import { join } from 'node:path';
import { impureArg, unrecordableArg } from '../nix/args.ts';
import type { Target } from '../nix/command.ts';
import { useWatchEnv } from '../nix/purity.ts';
import { expandPath, homeDir, isWithin, realPath } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import type { Launcher } from './launchers.ts';
import { wantsNearest } from './nearest.ts';
import { DEFAULT_ORIGIN, describeOrigin, isDefault, isFromFlag } from './origin.ts';
import { IMPLIED_SHELL, type Setting, type Settings, type Values } from './settings.ts';
import { namedPath } from './sources.ts';

/** The flake for a launcher, or for the commands that have none of their own. */
export function flakeFor(settings: Settings, launcher?: Launcher): Setting<string> {
  return nearestFor(settings, launcher) ?? unlessFlag(settings.values.flake, launcher?.flake, launcher);
}

export function shellFor(settings: Settings, launcher?: Launcher): Setting<string> {
  const { shell } = settings.values;
  // The shell in the user's own file, or after the "#" in EMS_FLAKE, is one of their own flake.
  const { origin } = shell;
  const isUsers = origin.kind === 'user' || (origin.kind === 'variable' && origin.name === 'EMS_FLAKE');
  const isForAnother = isUsers && isInProject(settings, launcher);
  return unlessFlag(isForAnother ? { value: IMPLIED_SHELL, origin: DEFAULT_ORIGIN } : shell, launcher?.shell, launcher);
}

/** Whether the flake is one that the search has found, and not the user's own. */
function isInProject(settings: Settings, launcher?: Launcher): boolean {
  const found = nearestFor(settings, launcher);
  return found !== undefined && found.value !== settings.usersFlake;
}

function nearestFor(settings: Settings, launcher?: Launcher): Setting<string> | undefined {
  const { nearest } = settings;
  return nearest && !nearest.isLeftOut && wantsNearest(settings, launcher) ? nearest : undefined;
}

/** The values for the commands that are not launchers. */
export function valuesInEffect(settings: Settings): Values {
  const { value, origin } = flakeFor(settings);
  return { ...settings.values, flake: { value, origin }, shell: shellFor(settings) };
}

export function targetFor(settings: Settings, launcher?: Launcher): Target {
  const { nix, nixArgs, background } = settings.values;
  const dir = flakeFor(settings, launcher).value;
  const shell = shellFor(settings, launcher);
  const { watch, watchEnv, verify } = settings.watched.get(dir) ?? {};
  return {
    dir,
    shell: shell.value,
    isNamed: !isDefault(shell),
    isFound: isInProject(settings, launcher),
    nix: nix.value,
    nixArgs: nixArgs.value,
    background: background.value,
    watch: watch?.value.map((path) => expandPath(path, dir)) ?? [],
    watchEnv: watchEnv?.value ?? null,
    verify: verify?.value ?? [],
    watchPlace: watchPlaceFor(settings, dir),
    emsOptions: emsOptionsFor(settings, dir),
  };
}

/** Every shell of the current flake that the settings and launchers use, whether or not a flag overrides it now. */
export function usedTargets(settings: Settings): Target[] {
  const { configured } = settings;
  const dir = flakeFor(settings).value;
  const here = launchersOn(settings, dir);
  const general = [shellFor(settings), ...(configured.flake.value === dir ? [configured.shell] : [])];
  const named = [
    ...general.filter((it) => !isDefault(it)).map((it) => it.value),
    ...here.flatMap((it) => it.shell ?? []),
  ];
  const shells = new Set([...general.map((it) => it.value), ...named]);
  return [...shells].map((shell) => ({ ...targetFor(settings), shell, isNamed: named.includes(shell) }));
}

/** The launchers that may start in a shell: its own, and those that follow the settings. */
export function launchersIn(settings: Settings, { dir, shell }: Target): Launcher[] {
  return launchersOn(settings, dir).filter((launcher) => (launcher.shell ?? shell) === shell);
}

/** A launcher with no flake of its own may be sent to any by a flag. But it does not follow the key "nearest". */
function launchersOn(settings: Settings, dir: string): Launcher[] {
  const isByKey = isInProject(settings) && flakeFor(settings).value === dir && !isFromFlag(flakeFor(settings));
  return settings.launchers.filter((launcher) =>
    isByKey || launcher.nearest ? flakeFor(settings, launcher).value === dir : (launcher.flake ?? dir) === dir,
  );
}

/** Says why the settings rule out a cached shell. Undefined if they do not. */
export function whyUncached({ values: { cache } }: Settings, target: Target): string | undefined {
  return cache.value ? whyUncachable(target) : `caching is turned off by ${describeOrigin(cache.origin)}`;
}

/** The part of `whyUncached` that --refresh cannot override. */
export function whyUncachable(target: Target): string | undefined {
  const { nixArgs, watchEnv } = target;
  const other = unrecordableArg(nixArgs);
  if (other) return `nixArgs has ${other}`;
  const impure = watchEnv ? undefined : impureArg(nixArgs);
  return impure && `nixArgs has ${impure}; ${useWatchEnv(target)}`;
}

/** An ems command for the user to paste, which goes to the target's flake. */
export function emsCommand({ emsOptions }: Target, ...words: readonly string[]): string {
  return shellLine(['ems', ...emsOptions, ...words]);
}

function watchPlaceFor({ usersFlake, configFlag }: Settings, dir: string): string {
  if (dir === usersFlake) return 'in your own config';
  // With a named config, or in the home directory, ems reads no project file.
  if (namedPath(configFlag) !== undefined || isWithin(dir, realPath(homeDir())))
    return `in a config whose "flake" is ${dir}`;
  return `in ${join(dir, '.emsrc')}, and run "ems trust" in that directory`;
}

function emsOptionsFor(settings: Settings, dir: string): string[] {
  const { configFlag, nearest } = settings;
  const flake = flakeFor(settings);
  const config = configFlag === undefined ? [] : ['--config', configFlag];
  // With --flake, the user's own shell would apply.
  if (dir === nearest?.value && (dir !== flake.value || isFromFlag(flake))) return [...config, '--nearest'];
  const needsFlake = isFromFlag(flake) || dir !== flake.value;
  return [...config, ...(needsFlake ? ['--flake', dir] : [])];
}

/** Only a flag beats a launcher's own: EMS_FLAKE in a profile must not redirect a launcher made for another flake. */
function unlessFlag(general: Setting<string>, own: string | undefined, launcher?: Launcher): Setting<string> {
  if (!launcher || own === undefined || isFromFlag(general)) return general;
  return { value: own, origin: { kind: 'launcher', name: launcher.name, file: launcher.origin } };
}
