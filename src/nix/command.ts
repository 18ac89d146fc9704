import { gitOnPath, NO_GIT_CONTEXT } from '../git/repository.ts';
import { variable } from '../system/environment.ts';
import { packageFile, temporaryDir } from '../system/paths.ts';
import type { Plan } from '../system/plan.ts';
import { argsFor, type Call } from './args.ts';
import { nixProgram } from './program.ts';

/** A flake, and how to call Nix for it. */
export interface NixFlake {
  /** The flake's directory, with links resolved. */
  dir: string;
  nix: string;
  nixArgs: readonly string[];
  /** Keeps Nix from warning of a dirty tree. */
  isQuiet?: boolean;
  /** Set once Nix has printed an error. A line about what ems is waiting for would then push that out of sight. */
  hasFailed?: boolean;
  /** What applies of the flake's nixConfig, once ems has found that out. */
  consent?: Consent;
}

/** The same with one of its dev shells. */
export interface NixShell extends NixFlake {
  shell: string;
}

export interface NixSetting {
  name: string;
  value: string;
}

export interface Consent {
  /** The settings that the user has allowed when ems asked in Nix's place. */
  accepted: NixSetting[];
  /** Those that Nix applies by itself. */
  trusted: readonly NixSetting[];
  /** Whether the user was asked, and has allowed them all. */
  isFull: boolean;
  /** Whether Nix is to ask about the rest. */
  isLeftToNix?: boolean;
}

export const DEFAULT_SHELL = 'default';

/** Nix's evaluation cache misses an edit to a file that git skips or assumes unchanged. */
export const NO_EVAL_CACHE = '--no-eval-cache';

/** Keeps a call from changing flake.lock. */
export const KEEP_LOCK = '--no-write-lock-file';

/** Some commands download the global flake registry, although they have no use for it. */
export function withoutRegistry(): string[] {
  return ['--option', 'flake-registry', packageFile('libexec/empty-registry.json')];
}

const FEATURES = 'extra-experimental-features = nix-command flakes';

/** What the user is told to be waiting for, by the first word of the call. */
const TASKS: Readonly<Record<string, string>> = {
  build: 'Nix to protect the dev shell from garbage collection',
  flake: "Nix to fetch the flake's inputs",
  'path-info': 'Nix to read its store',
  store: 'Nix to read its store',
};

/** Every call to Nix is made here: `words`, then the user's `nixArgs`, then `tail`. */
export function nixPlan(target: NixFlake, call: Call, words: readonly string[], tail: readonly string[] = []): Plan {
  return {
    program: nixProgram(target.nix),
    args: [...words, ...argsFor(call, target.nixArgs), ...ownArgs(target, call), ...tail],
    withoutInput: target.consent !== undefined && !target.consent.isLeftToNix,
    waitsFor: target.hasFailed ? undefined : (TASKS[words[0] ?? ''] ?? 'Nix to evaluate the flake'),
    cwd: target.dir,
    env: {
      ...NO_GIT_CONTEXT,
      ...gitOnPath(),
      NIX_CONFIG: nixConfig(),
      // An impure flake may find its root this way.
      PWD: target.dir,
      ...(variable('TMPDIR') ? { TMPDIR: temporaryDir() } : {}),
    },
  };
}

function ownArgs({ isQuiet, consent }: NixFlake, call: Call): string[] {
  const settings = asOptions(consent?.accepted ?? []);
  // The flag spares the user a warning that a setting is ignored. But a query may name another flake, as nixpkgs.
  const allowed = consent?.isFull && call !== 'query' ? ['--accept-flake-config'] : settings;
  return [...(isQuiet ? ['--no-warn-dirty'] : []), ...allowed];
}

export function asOptions(settings: readonly NixSetting[]): string[] {
  // Of these two ways to say the same, Nix honours only the flag.
  return settings.flatMap(({ name, value }) =>
    name === 'pure-eval' && value === 'false' ? '--impure' : ['--option', name, value],
  );
}

/** How to name the shell to Nix. Only a bare flake also finds the older output `devShell.<system>`. */
export function installable({ shell }: NixShell, flake = '.'): string {
  return shell === DEFAULT_SHELL ? flake : `${flake}#${shell}`;
}

/** `--norc`, because bash reads ~/.bashrc when its stdin is a socket. */
export function bashCommand(script: string, name: string): string[] {
  return ['bash', '--norc', '-c', script, name];
}

/** The user's NIX_CONFIG, with flakes enabled. */
export function nixConfig(): string {
  const own = variable('NIX_CONFIG');
  if (!own) return FEATURES;
  return own.endsWith(`\n${FEATURES}`) || own === FEATURES ? own : `${own}\n${FEATURES}`;
}
