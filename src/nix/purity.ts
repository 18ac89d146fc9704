import { join } from 'node:path';
import { readText } from '../system/files.ts';
import { xdgDir } from '../system/paths.ts';
import type { Target } from './command.ts';

export function useWatchEnv({ watchPlace }: Target): string {
  return `to cache an impure shell, list the variables that it reads under "watchEnv" ${watchPlace}`;
}

/** A quick test that saves a call to Nix for almost every flake. */
function mentionsPureEval({ dir }: Target): boolean {
  return readText(join(dir, 'flake.nix'))?.includes('pure-eval') ?? false;
}

/** Whether the flake's nixConfig turns pure evaluation off. Nix may ask the user about that, out of ems's sight. */
export async function turnsPureEvalOff(target: Target): Promise<boolean> {
  if (!mentionsPureEval(target)) return false;
  const settings = await (await import('./flake-settings.ts')).readNixConfig(target);
  return `${settings['pure-eval'] ?? true}` !== 'true';
}

/** The user's saved answers about nixConfig, where they can decide whether the shell is pure. */
export function purityText(target: Target): string {
  return mentionsPureEval(target) ? `answers: ${readText(xdgDir('DATA', 'nix/trusted-settings.json'))}` : '';
}
