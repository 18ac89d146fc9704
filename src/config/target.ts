import { join } from 'node:path';
import { impureArg, unrecordableArg } from '../nix/args.ts';
import type { Target } from '../nix/command.ts';
import { useWatchEnv } from '../nix/purity.ts';
import { expandPath, homeDir, isWithin, realPath } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import type { Launcher } from './launchers.ts';
import { isDefault, isFromFlag, type Setting, type Settings } from './settings.ts';
import { namedPath } from './sources.ts';

/** The flake for a launcher, or for the commands that have none of their own. */
export function flakeFor(settings: Settings, launcher?: Launcher): Setting<string> {
  return unlessFlag(settings.values.flake, launcher?.flake, launcher);
}

export function shellFor(settings: Settings, launcher?: Launcher): Setting<string> {
  return unlessFlag(settings.values.shell, launcher?.shell, launcher);
}

export function targetFor(settings: Settings, launcher?: Launcher): Target {
  const { nix, nixArgs, background } = settings.values;
  const dir = flakeFor(settings, launcher).value;
  const shell = shellFor(settings, launcher);
  const { watch, watchEnv, verify } = settings.watched.get(dir) ?? {};
  return {
    dir,
    shell: shell.value,
    role: isDefault(shell) ? 'implied' : 'named',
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
  const { values, configured, launchers } = settings;
  const dir = values.flake.value;
  const here = launchers.filter((launcher) => (launcher.flake ?? dir) === dir);
  const general = configured.flake.value === dir ? [values.shell, configured.shell] : [values.shell];
  const named = [
    ...general.filter((it) => !isDefault(it)).map((it) => it.value),
    ...here.flatMap((it) => it.shell ?? []),
  ];
  const shells = new Set([...general.map((it) => it.value), ...named]);
  return [...shells].map((shell) => ({
    ...targetFor(settings),
    shell,
    role: named.includes(shell) ? 'named' : 'implied',
  }));
}

/** The launchers that may start in a shell: its own, and those that follow the settings. */
export function launchersIn({ launchers }: Settings, { dir, shell }: Target): Launcher[] {
  return launchers.filter((launcher) => (launcher.flake ?? dir) === dir && (launcher.shell ?? shell) === shell);
}

/** Says why the settings rule out a cached shell. Undefined if they do not. */
export function whyUncached({ values: { cache } }: Settings, target: Target): string | undefined {
  return cache.value ? whyUncachable(target) : `caching is turned off by ${cache.origin}`;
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

function emsOptionsFor({ values: { flake }, configFlag }: Settings, dir: string): string[] {
  const needsFlake = isFromFlag(flake) || dir !== flake.value;
  return [...(configFlag === undefined ? [] : ['--config', configFlag]), ...(needsFlake ? ['--flake', dir] : [])];
}

/** Only a flag beats a launcher's own: EMS_FLAKE in a profile must not redirect a launcher made for another flake. */
function unlessFlag(general: Setting<string>, own: string | undefined, launcher?: Launcher): Setting<string> {
  if (!launcher || own === undefined || isFromFlag(general)) return general;
  return { value: own, origin: `commands.${launcher.name} in ${launcher.origin}` };
}
