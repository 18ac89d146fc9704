// Collects what the config files, the environment and the flags say. select.ts decides what a command makes of it.
import { dirname, join } from 'node:path';
import { variable } from '../system/environment.ts';
import { configError } from '../system/errors.ts';
import { expandPath, homeDir, realPath } from '../system/paths.ts';
import { dirOfProjectFile, enclosingFlake, findFlake, parseFlake } from './flake-dir.ts';
import { checkNamesDiffer, DEFAULT_LAUNCHERS, type Launcher, mergeLaunchers } from './launchers.ts';
import { DEFAULT_ORIGIN, describeOrigin, type Origin } from './origin.ts';
import type { Config } from './schema.ts';
import type { ConfigSource } from './sources.ts';
import type { Answer } from './trust.ts';

export interface Setting<T> {
  value: T;
  origin: Origin;
}

export interface Values {
  nix: Setting<string>;
  nixArgs: Setting<readonly string[]>;
  cache: Setting<boolean>;
  background: Setting<boolean>;
  watch: Setting<readonly string[]>;
  /** Null if the key is not set, which is not the same as an empty list. */
  watchEnv: Setting<readonly string[] | null>;
  verify: Setting<readonly string[]>;
  whenBroken: Setting<'ask' | 'last-good'>;
  /** Null if ems is to ask in each project. */
  nearest: Setting<boolean | null>;
}

export interface Settings {
  values: Values;
  /** Each flake that a flag, a variable or a file names, the strongest first. */
  flakes: readonly NamedFlake[];
  /** The same for shells. */
  shells: readonly NamedShell[];
  defaultFlake: NamedFlake;
  /** The flake in or above the working directory. */
  nearest?: string;
  /** Which flake the user has said is meant there. */
  answer?: Answer;
  /** `values.nearest` as the config files have it. */
  nearestKey: Values['nearest'];
  /** `watch`, `watchEnv` and `verify`, by the flake that they were written for. They say nothing about any other. */
  flakeKeys: ReadonlyMap<string, FlakeKeys>;
  /** The flake that these keys and `shell` are for in the user's own file. */
  flakeOfUserKeys: string;
  flags: Flags;
  launchers: readonly Launcher[];
  sources: readonly ConfigSource[];
}

export interface NamedFlake extends Setting<string> {
  /** The directory as it was named, before the search upward for flake.nix. */
  written: string;
}

export interface NamedShell extends Setting<string> {
  /** The flake that it was written for. Without one, it holds for any. */
  flake?: string;
}

export type FlakeKeys = Partial<Pick<Values, 'watch' | 'watchEnv' | 'verify'>>;

export interface Flags {
  flake?: string;
  shell?: string;
  config?: string;
  noCache?: boolean;
  nearest?: boolean;
  /** Such as --impure. */
  nixFlags?: readonly string[];
}

/** What one file, variable or flag says. A relative path in it is relative to `base`. */
interface Layer {
  config: Config;
  origin: Origin;
  base?: string;
}

/** Flag beats environment beats project file beats user's file beats default. */
export function resolveSettings(sources: readonly ConfigSource[], flags: Flags, env = variable): Settings {
  const files = sources.flatMap(({ config, ...origin }) =>
    config ? { config, origin, base: dirname(origin.path) } : [],
  );
  const layers = [...files, ...variableLayers(env), ...flagLayers(flags)];
  const named = layers.map((layer) => ({ ...layer, ...namesIn(layer) })).reverse();
  const flakes = named.flatMap(({ flake }) => flake ?? []);
  // The default stays ~/myflake, whatever lies above it.
  const myflake = realPath(join(homeDir(), 'myflake'));
  const flakeFrom = (kind: Origin['kind']): string | undefined => flakes.find((it) => it.origin.kind === kind)?.value;
  const flakeOfUserKeys = flakeFrom('user') ?? flakeFrom('variable') ?? myflake;
  const writtenFor = ({ config, origin }: Layer): string | undefined => {
    // --shell, EMS_SHELL and `--flake <dir>#<shell>` hold for whichever flake the command gets.
    if (origin.kind === 'flag' || origin.kind === 'variable') return config.flake && flakeFrom(origin.kind);
    const ofProject = origin.kind === 'project' && (flakeFrom('project') ?? findFlake(dirOfProjectFile(origin.path)));
    return ofProject || flakeOfUserKeys;
  };

  const flakeKeys = new Map<string, FlakeKeys>();
  let launchers = DEFAULT_LAUNCHERS;
  for (const file of files) {
    launchers = mergeLaunchers(launchers, file.config, file.origin.path, file.origin);
    const own = apply(DEFAULTS, file);
    for (const key of (['watch', 'watchEnv', 'verify'] as const).filter((name) => file.config[name] !== undefined)) {
      const dir = writtenFor(file) ?? flakeOfUserKeys;
      flakeKeys.set(dir, { ...flakeKeys.get(dir), [key]: own[key] });
    }
  }
  checkNamesDiffer(launchers);
  return {
    values: withNixFlags(layers.reduce(apply, DEFAULTS), flags),
    flakes,
    shells: named.flatMap((it) => (it.shell ? { value: it.shell, origin: it.origin, flake: writtenFor(it) } : [])),
    defaultFlake: { value: myflake, written: myflake, origin: DEFAULT_ORIGIN },
    nearestKey: files.reduce(apply, DEFAULTS).nearest,
    flakeKeys,
    flakeOfUserKeys,
    flags,
    launchers,
    sources,
  };
}

/** Only a launcher does so. Scripts rely on `exec`, `shell` and `env` to fail. */
export function startsLastGoodUnasked({ values }: Settings, launcher: Launcher | undefined): boolean {
  return launcher !== undefined && values.whenBroken.value === 'last-good';
}

function variableLayers(env: typeof variable): Layer[] {
  const keys = Object.entries({ EMS_FLAKE: 'flake', EMS_SHELL: 'shell', EMS_NIX: 'nix' });
  return keys.map(([name, key]) => ({ config: { [key]: env(name) || undefined }, origin: { kind: 'variable', name } }));
}

function flagLayers({ flake, shell, noCache, nearest }: Flags): Layer[] {
  const configs: Record<string, Config> = {
    '--flake': { flake },
    '--shell': { shell },
    '--no-cache': { cache: noCache ? false : undefined },
    '--nearest': { nearest },
  };
  return Object.entries(configs).map(([name, config]) => ({ config, origin: { kind: 'flag', name } }));
}

function withNixFlags(values: Values, { nixFlags = [] }: Flags): Values {
  if (nixFlags.length === 0) return values;
  const { value, origin } = values.nixArgs;
  const name = value.length > 0 ? `${describeOrigin(origin)} and the command line` : 'the command line';
  return { ...values, nixArgs: { value: [...value, ...nixFlags], origin: { kind: 'flag', name } } };
}

function namesIn({ config, origin, base }: Layer): { flake?: NamedFlake; shell?: string } {
  if (config.flake === undefined) return { shell: config.shell };
  const { dir, shell } = parseFlake(config.flake, base, origin);
  return { flake: { value: enclosingFlake(dir), written: dir, origin }, shell: config.shell ?? shell };
}

const DEFAULTS: Values = {
  nix: { value: 'nix', origin: DEFAULT_ORIGIN },
  nixArgs: { value: [], origin: DEFAULT_ORIGIN },
  cache: { value: true, origin: DEFAULT_ORIGIN },
  background: { value: true, origin: DEFAULT_ORIGIN },
  watch: { value: [], origin: DEFAULT_ORIGIN },
  watchEnv: { value: null, origin: DEFAULT_ORIGIN },
  verify: { value: [], origin: DEFAULT_ORIGIN },
  whenBroken: { value: 'ask', origin: DEFAULT_ORIGIN },
  nearest: { value: null, origin: DEFAULT_ORIGIN },
};

function apply(values: Values, { config, origin, base }: Layer): Values {
  const over = <T>(old: Setting<T>, value: T | undefined): Setting<T> =>
    value === undefined ? old : { value, origin };
  const { nix, nixArgs, watch, watchEnv, verify } = config;
  return {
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
