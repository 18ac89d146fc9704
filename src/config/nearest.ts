// The flake in or above the working directory, for --nearest and the key and launcher field of that name.
import { EXIT } from '../system/errors.ts';
import { warn } from '../system/output.ts';
import { workingDir } from '../system/paths.ts';
import { confirm } from '../system/prompt.ts';
import { findFlake } from './flake-dir.ts';
import { isFromFlag } from './origin.ts';
import { wantsNearest } from './select.ts';
import type { Settings } from './settings.ts';
import { type Untrusted, UntrustedError } from './sources.ts';
import { flakeToTrust, trust, trustOf } from './trust.ts';

export const HOW_TO_TRUST_FLAKE = 'Read its flake.nix, and if you agree with it, run "ems trust".';

/** Looks for the nearest flake. If anything wants it, and it needs trust and has none, it is left out. */
export function withNearest(given: Settings): Settings {
  const dir = findFlake(workingDir());
  const settings = { ...given, here: dir };
  const isWanted = [undefined, ...settings.launchers].some((launcher) => wantsNearest(settings, launcher));
  if (dir === undefined || !isWanted) return settings;
  const { nearest, flake } = settings.values;
  if (isFromFlag(nearest)) return { ...settings, nearest: { value: dir, origin: nearest.origin, isLeftOut: false } };
  const trusted = dir === flake.value || trustOf(flakeToTrust(dir)) === 'trusted';
  return { ...settings, nearest: { value: dir, origin: { kind: 'nearest', trusted }, isLeftOut: !trusted } };
}

/** For a command that wants the nearest flake: treats one that is not trusted like a project file that is not. */
export function settleTrust(settings: Settings, untrusted: Untrusted): Settings {
  const { nearest } = settings;
  if (!nearest?.isLeftOut || untrusted === 'skip') return settings;
  const dir = nearest.value;
  if (untrusted === 'read') {
    warn(`the flake in ${dir} is untrusted; ems shows its effect here, but uses it only after "ems trust"`);
    return { ...settings, nearest: { ...nearest, isLeftOut: false } };
  }
  const problem = `the flake in ${dir} is not trusted`;
  const answer = confirm(`ems: ${problem}. Its dev shell can run any program.\nTrust it?`, false);
  if (answer === undefined) throw new UntrustedError(EXIT.config, problem, HOW_TO_TRUST_FLAKE);
  if (answer) trust(flakeToTrust(dir));
  return withNearest(settings);
}
