import { join } from 'node:path';
import { impureArg, unrecordableArg } from '../nix/args.ts';
import type { NixFlake, NixShell } from '../nix/command.ts';
import { expandPath, homeDir, isWithin, realPath } from '../system/paths.ts';
import { shellLine } from '../system/plan.ts';
import type { Launcher } from './launchers.ts';
import { describeOrigin, type Origin } from './origin.ts';
import { launchersOn, type Selection, select, usuallyStartsIn, withoutFlags } from './select.ts';
import type { Setting, Settings, Values } from './settings.ts';
import { namedPath } from './sources.ts';

/** A selection, in the form that the work on a shell needs. `shell` is the one of `shells` that ems takes it to be. */
export interface Target extends NixShell {
  shells: readonly string[];
  /** Where the flake was named. */
  origin: Origin;
  /** Whether it is the user's own flake. */
  isOwn: boolean;
  /** False if it rests on an untrusted file or flake. ems must then start nothing that they name. */
  isTrusted: boolean;
  cache: CachePolicy;
  advice: Advice;
  /** The project, if its shell is to lie over this one. */
  project?: Target;
}

/** What the config says about caching the shells of one flake. */
export interface CachePolicy {
  /** The absolute paths that "watch" lists. Empty if that key is not set. */
  watch: readonly string[];
  /** The variables that an impure shell may depend on. If it is null, such a shell is not cached. */
  watchEnv: readonly string[] | null;
  /** Whether the settings allow a background job. */
  background: boolean;
}

/** What messages about one flake need to know. */
export interface Advice {
  /** The options that take an ems command to this flake. */
  emsOptions: readonly string[];
  /** Where the user has to write "watch", "watchEnv" and "verify" for it, as the end of a sentence. */
  placeOfKeys: string;
}

/** The values for the commands that are not launchers. */
export function valuesInEffect(settings: Settings): Values & Record<'flake' | 'shell', Setting<string>> {
  const { flake, shells } = select(settings);
  return { flake, shell: shells[0], ...settings.values };
}

export function targetFor(settings: Settings, launcher?: Launcher): Target {
  return targetOf(settings, select(settings, launcher));
}

function targetOf(settings: Settings, { flake, shells, isOwn, question, project }: Selection): Target {
  const { nix, nixArgs, background } = settings.values;
  const dir = flake.value;
  const { watch, watchEnv } = settings.flakeKeys.get(dir) ?? {};
  return {
    dir,
    nix: nix.value,
    nixArgs: nixArgs.value,
    shell: shells[0].value,
    shells: shells.map(({ value }) => value),
    origin: flake.origin,
    isOwn,
    isTrusted: question !== 'trust' && settings.sources.every(({ trusted, config }) => trusted || !config),
    cache: {
      watch: watch?.value.map((path) => expandPath(path, dir)) ?? [],
      watchEnv: watchEnv?.value ?? null,
      background: background.value,
    },
    advice: { emsOptions: emsOptionsFor(settings, dir), placeOfKeys: placeOfKeysFor(settings, dir) },
    project: project && targetOf(settings, project),
  };
}

/** Every shell of the command's flake that a command or a launcher uses, whether or not a flag overrides it now. */
export function usedTargets(settings: Settings): Target[] {
  const target = targetFor(settings);
  const usual = { ...withoutFlags(settings), shells: settings.shells.filter(({ flake }) => flake !== undefined) };
  const launchers = settings.launchers.filter((launcher) => usuallyStartsIn(settings, launcher, target.dir));
  const others = [undefined, ...launchers].map((launcher) => targetFor(usual, launcher));
  const all = [target, ...others.filter(({ dir }) => dir === target.dir)];
  return [...new Map(all.map(({ shell, shells }) => [shells.join('\0'), { ...target, shell, shells }])).values()];
}

/** The launchers that may start in a shell: its own, and those that follow the settings. */
export function launchersIn(settings: Settings, { dir, shell }: NixShell): Launcher[] {
  return launchersOn(settings, dir).filter((launcher) => (launcher.shell ?? shell) === shell);
}

/** The outputs that the key "verify" lists for a flake. */
export function outputsToVerify({ flakeKeys }: Settings, { dir }: NixFlake): readonly string[] {
  return flakeKeys.get(dir)?.verify?.value ?? [];
}

/** Whether the user has named this very shell. */
export function isNamed({ shells }: Target): boolean {
  return shells.length === 1;
}

/** The shells that ems would rather use. This one is right only while the flake has none of them. */
export function preferredShells({ shell, shells }: Target): string[] {
  return shells.slice(0, shells.indexOf(shell));
}

/** Says why the settings rule out a cached shell. Undefined if they do not. */
export function whyUncached({ values: { cache } }: Settings, target: Target): string | undefined {
  return cache.value ? whyUncachable(target) : `caching is turned off by ${describeOrigin(cache.origin)}`;
}

/** The part of `whyUncached` that --refresh cannot override. */
export function whyUncachable(target: Target): string | undefined {
  const { nixArgs } = target;
  const other = unrecordableArg(nixArgs);
  if (other) return `nixArgs has ${other}`;
  const impure = target.cache.watchEnv ? undefined : impureArg(nixArgs);
  return impure && `it is evaluated with ${impure}; ${useWatchEnv(target)}`;
}

export function useWatchEnv({ advice }: Target): string {
  return `to cache an impure shell, list the variables that it reads under "watchEnv" ${advice.placeOfKeys}`;
}

/** An ems command for the user to paste, which goes to the target's flake. */
export function emsCommand({ advice }: { advice: Advice }, ...words: readonly string[]): string {
  return shellLine(['ems', ...advice.emsOptions, ...words]);
}

function placeOfKeysFor({ flakeOfUserKeys, flags }: Settings, dir: string): string {
  if (dir === flakeOfUserKeys) return 'in your own config';
  // With a named config, or in the home directory, ems reads no project file.
  if (namedPath(flags.config) !== undefined || isWithin(dir, realPath(homeDir())))
    return `in a config whose "flake" is ${dir}`;
  return `in ${join(dir, '.emsrc')}, and run "ems trust" in that directory`;
}

function emsOptionsFor(settings: Settings, dir: string): string[] {
  const { config, nixFlags = [] } = settings.flags;
  const usual = select(withoutFlags(settings));
  const needsFlake = usual.flake.value !== dir || usual.question !== undefined;
  return [...(config === undefined ? [] : ['--config', config]), ...(needsFlake ? ['--flake', dir] : []), ...nixFlags];
}
