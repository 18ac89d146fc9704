import { dirname, join } from 'node:path';
import { variable } from '../system/environment.ts';
import { configError } from '../system/errors.ts';
import { expandPath, homeDir, realPath } from '../system/paths.ts';
import { enclosingFlake, flakeAround, parseFlake } from './flake-dir.ts';
import { DEFAULT_LAUNCHERS, type Launcher, mergeLaunchers } from './launchers.ts';
import { DEFAULT_ORIGIN, describeOrigin, isDefault, type Origin } from './origin.ts';
import type { Config } from './schema.ts';
import type { ConfigSource } from './sources.ts';

/** The dev shell if the user names none, and the flake has it. */
export const IMPLIED_SHELL: Setting<string> = { value: 'lisp', origin: DEFAULT_ORIGIN };

export interface Setting<T> {
  value: T;
  origin: Origin;
}

export interface Values {
  flake: Setting<string>;
  shell: Setting<string>;
  nix: Setting<string>;
  nixArgs: Setting<readonly string[]>;
  cache: Setting<boolean>;
  background: Setting<boolean>;
  watch: Setting<readonly string[]>;
  /** Null if the key is not set, which is not the same as an empty list. */
  watchEnv: Setting<readonly string[] | null>;
  verify: Setting<readonly string[]>;
  whenBroken: Setting<'ask' | 'last-good'>;
  nearest: Setting<boolean>;
}

export interface Settings {
  /** `flake` and `shell` are as configured. select.ts says which a command uses. */
  values: Values;
  /** Each shell that a flag, a variable or a file names, the one that wins first. */
  shells: readonly WrittenShell[];
  /** The flake in or above the working directory. */
  here?: string;
  /** The same, if the flag or the config asks for it. */
  nearest?: Nearest;
  /** The values from the config files alone, without the environment and flags. */
  configured: Values;
  /** The flake directory as it was named, before any search upward for flake.nix. */
  namedFlake: string;
  /** `watch`, `watchEnv` and `verify`, by the flake that they were written for. They say nothing about any other. */
  flakeKeys: ReadonlyMap<string, FlakeKeys>;
  /** The flake that these keys in the user's own file would apply to. */
  usersFlake: string;
  /** The value of --config. */
  configFlag: string | undefined;
  launchers: readonly Launcher[];
  sources: readonly ConfigSource[];
}

export interface WrittenShell extends Setting<string> {
  /** The flake that it was written for. Without one, it holds for any. */
  flake?: string;
}

export interface Nearest extends Setting<string> {
  /** Whether ems goes on without it, because it is not trusted. */
  isLeftOut: boolean;
}

export type FlakeKeys = Partial<Pick<Values, 'watch' | 'watchEnv' | 'verify'>>;

export interface Flags {
  flake?: string;
  shell?: string;
  config?: string;
  noCache?: boolean;
  nearest?: boolean;
}

/** Flag beats environment beats project file beats user's file beats default. */
export function resolveSettings(sources: readonly ConfigSource[], flags: Flags, env = variable): Settings {
  let configured = defaults();
  let launchers = DEFAULT_LAUNCHERS;
  let usersFlake = flakeUnlessFlag(configured, env);
  const flakeKeys = new Map<string, FlakeKeys>();
  const shells: WrittenShell[] = [];
  for (const { path, kind, trusted, config } of sources) {
    if (!config) continue;
    const origin = { kind, path, trusted };
    configured = apply(configured, config, origin, dirname(path));
    launchers = mergeLaunchers(launchers, config, path, origin);
    const named = flakeUnlessFlag(configured, env);
    if (kind === 'user') usersFlake = named;
    const keys = (['watch', 'watchEnv', 'verify'] as const).filter((key) => config[key] !== undefined);
    const hasShell = configured.shell.origin === origin;
    if (keys.length === 0 && !hasShell) continue;
    const dir = (kind === 'project' && !config.flake && flakeAround(path)) || named;
    if (hasShell) shells.unshift({ ...configured.shell, flake: dir });
    for (const key of keys) flakeKeys.set(dir, { ...flakeKeys.get(dir), [key]: configured[key] });
  }
  const fromVariables = { EMS_FLAKE: 'flake', EMS_SHELL: 'shell', EMS_NIX: 'nix' } as const;
  const fromFlags: Record<string, Config> = {
    '--flake': { flake: flags.flake },
    '--shell': { shell: flags.shell },
    '--no-cache': { cache: flags.noCache ? false : undefined },
    '--nearest': { nearest: flags.nearest },
  };
  let named = configured;
  const override = (config: Config, origin: Origin): void => {
    named = apply(named, config, origin);
    // Unlike a flag, EMS_FLAKE is not always the flake that a command gets.
    const flake = origin.kind === 'variable' && config.flake ? searched(named.flake).value : undefined;
    if (named.shell.origin === origin) shells.unshift({ ...named.shell, flake });
  };
  for (const [name, key] of Object.entries(fromVariables)) override({ [key]: env(name) }, { kind: 'variable', name });
  for (const [name, config] of Object.entries(fromFlags)) override(config, { kind: 'flag', name });
  const values = { ...named, flake: searched(named.flake) };
  return {
    values,
    shells,
    configured: { ...configured, flake: searched(configured.flake) },
    namedFlake: named.flake.value,
    flakeKeys,
    usersFlake,
    configFlag: flags.config,
    launchers,
    sources,
  };
}

/** False if the settings include an untrusted file or flake, in which case ems must not start anything that they name. */
export function isTrusted({ sources, nearest }: Settings): boolean {
  const hasUntrustedFlake = nearest?.origin.kind === 'nearest' && !nearest.origin.trusted && !nearest.isLeftOut;
  return !hasUntrustedFlake && sources.every(({ trusted, config }) => trusted || !config);
}

/** Only a launcher does so. Scripts rely on `exec`, `shell` and `env` to fail. */
export function startsLastGoodUnasked({ values }: Settings, launcher: Launcher | undefined): boolean {
  return launcher !== undefined && values.whenBroken.value === 'last-good';
}

/** The flake that the files name, or else EMS_FLAKE. --flake never counts, because it is for one command. */
function flakeUnlessFlag(configured: Values, env: typeof variable): string {
  const fromVariable = isDefault(configured.flake) ? env('EMS_FLAKE') : undefined;
  return searched(apply(configured, { flake: fromVariable }, { kind: 'variable', name: 'EMS_FLAKE' }).flake).value;
}

/** The default stays ~/myflake, whatever lies above it. */
function searched(flake: Setting<string>): Setting<string> {
  return isDefault(flake) ? flake : { ...flake, value: enclosingFlake(flake.value) };
}

function defaults(): Values {
  const origin = DEFAULT_ORIGIN;
  return {
    flake: { value: realPath(join(homeDir(), 'myflake')), origin },
    shell: IMPLIED_SHELL,
    nix: { value: 'nix', origin },
    nixArgs: { value: [], origin },
    cache: { value: true, origin },
    background: { value: true, origin },
    watch: { value: [], origin },
    watchEnv: { value: null, origin },
    verify: { value: [], origin },
    whenBroken: { value: 'ask', origin },
    nearest: { value: false, origin },
  };
}

function apply(values: Values, config: Config, origin: Origin, base?: string): Values {
  const over = <T>(old: Setting<T>, value: T | undefined): Setting<T> =>
    value === undefined || value === '' ? old : { value, origin };
  const flake = config.flake ? parseFlake(config.flake, base, origin) : undefined;
  const { nix, nixArgs, watch, watchEnv, verify } = config;
  return {
    flake: over(values.flake, flake?.dir),
    shell: over(values.shell, config.shell ?? flake?.shell),
    nix: over(values.nix, nix?.includes('/') ? expandPath(nix, base) : nix),
    nixArgs: over(values.nixArgs, typeof nixArgs === 'string' ? splitArgs(nixArgs, origin) : nixArgs),
    cache: over(values.cache, config.cache),
    background: over(values.background, config.background),
    watch: over(values.watch, typeof watch === 'string' ? [watch] : watch),
    watchEnv: over(values.watchEnv, typeof watchEnv === 'string' ? [watchEnv] : watchEnv),
    verify: over(values.verify, typeof verify === 'string' ? [verify] : verify),
    whenBroken: over(values.whenBroken, config.whenBroken),
    nearest: over(values.nearest, config.nearest),
  };
}

/** No option of Nix has a space in its name, so a string with spaces is several words. */
function splitArgs(text: string, origin: Origin): string[] {
  if (/['"\\]/.test(text)) {
    throw configError(
      `${describeOrigin(origin)}: "nixArgs" is one string with quoting in it`,
      'Write it as a list, one word an item.',
    );
  }
  return text.split(/\s+/).filter(Boolean);
}
