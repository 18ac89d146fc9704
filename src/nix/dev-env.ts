import { readJson } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { realPath } from '../system/paths.ts';

/** What Nix keeps in the store for a built shell. */
export interface DevEnv {
  storePath: string;
  variables: Readonly<Record<string, string>>;
  /** The files of a shell with structured attributes, by name. An old Nix does not keep them. */
  attributeFiles: Readonly<Record<string, unknown>>;
}

const INPUT_VARIABLES = ['buildInputs', 'nativeBuildInputs', 'propagatedBuildInputs', 'propagatedNativeBuildInputs'];

// The script ends by making a temporary folder, pointing the TMPDIR family at it and running the hook.
const MAKES_FOLDER = 'export NIX_BUILD_TOP="$(mktemp ';
const POINTS_AT_FOLDER = /^export (TMP|TMPDIR|TEMP|TEMPDIR)="\$NIX_BUILD_TOP"$/;
const RUNS_HOOK = ['eval "$shellHook"', 'eval "${shellHook:-}"'];

export function readDevEnv(profile: string): DevEnv | undefined {
  const data = readJson(profile);
  if (!isObject(data) || !isObject(data.variables)) return undefined;
  return {
    storePath: realPath(profile),
    variables: Object.fromEntries(Object.entries(data.variables).map(([name, entry]) => [name, textOf(entry)])),
    attributeFiles: isObject(data.structuredAttrs) ? data.structuredAttrs : {},
  };
}

/** The store paths of the packages that the shell lists. */
export function listedPackages({ variables }: DevEnv): string[] {
  return INPUT_VARIABLES.flatMap((name) => variables[name]?.split(/\s+/).filter(Boolean) ?? []);
}

/** Returns Nix's script without the temporary folder and the hook. Undefined if ems does not know its form. */
export function scriptBeforeHook(script: string): string | undefined {
  const end = script.lastIndexOf(`\n${MAKES_FOLDER}`) + 1;
  if (!script.startsWith('unset shellHook\n') || end === 0) return undefined;
  const ending = script.slice(end).trimEnd().split('\n').slice(1);
  if (!RUNS_HOOK.includes(ending.pop() ?? '')) return undefined;
  // A fork may add lines, as Lix does with "export NIX_LOG_FD=2". They are kept, unless they need the folder.
  const added = ending.filter((line) => !POINTS_AT_FOLDER.test(line));
  if (added.some((line) => /\$\{?(NIX_BUILD_TOP|TMP|TEMP)/.test(line))) return undefined;
  return script.slice(0, end) + added.map((line) => `${line}\n`).join('');
}

/** Every store path that a script names, whether or not Nix keeps it alive for the shell. */
export function namedStorePaths(script: string, storeDir: string): string[] {
  const names = script.split(`${storeDir}/`).flatMap((after) => /^[\da-z]{32}-[\w+.?=-]+/.exec(after)?.[0] ?? []);
  return [...new Set(names)].map((name) => `${storeDir}/${name}`);
}

function textOf(entry: unknown): string {
  const words = isObject(entry) ? [entry.value].flat() : [];
  return words.filter((word) => typeof word === 'string').join(' ');
}
