import { type Captured, capture } from '../system/capture.ts';
import { isObject, readJson } from '../system/files.ts';
import { realPath } from '../system/paths.ts';
import { nixPlan, type Target } from './command.ts';

/** What Nix keeps in the store for a built shell. */
export interface DevEnv {
  storePath: string;
  variables: Readonly<Record<string, string>>;
  hasStructuredAttrs: boolean;
}

// The end of the script makes a temporary folder, points the TMPDIR family at it and runs the hook.
const ENDING =
  /export NIX_BUILD_TOP="\$\(mktemp [^\n]*\)"\n(export (TMP|TMPDIR|TEMP|TEMPDIR)="\$NIX_BUILD_TOP"\n)+eval "\$(shellHook|\{shellHook:-\})"\s*$/;

/** Builds a shell and roots it at `profile`. Its script is on stdout. */
export function buildShell(
  target: Target,
  profile: string,
  flake: string,
  extra: readonly string[],
): Promise<Captured> {
  return capture(nixPlan(target, 'flake', ['print-dev-env', `${flake}#${target.shell}`, '--profile', profile], extra));
}

export function readDevEnv(profile: string): DevEnv | undefined {
  const data = readJson(profile);
  if (!isObject(data) || !isObject(data.variables)) return undefined;
  const variables = Object.entries(data.variables).map(([name, it]) => [
    name,
    isObject(it)
      ? [it.value]
          .flat()
          .filter((word) => typeof word === 'string')
          .join(' ')
      : '',
  ]);
  return {
    storePath: realPath(profile),
    variables: Object.fromEntries(variables),
    hasStructuredAttrs: 'structuredAttrs' in data || 'NIX_ATTRS_JSON_FILE' in data.variables,
  };
}

/** The script up to where it runs the hook. Undefined if it is not of the form we know. */
export function scriptBeforeHook(script: string): string | undefined {
  const end = script.lastIndexOf('export NIX_BUILD_TOP=');
  const isKnown = script.startsWith('unset shellHook\n') && script.slice(end).search(ENDING) === 0;
  return isKnown ? script.slice(0, end) : undefined;
}
