import { join } from 'node:path';
import { readText } from '../system/files.ts';
import { xdgDir } from '../system/paths.ts';
import type { NixFlake } from './command.ts';

/** A quick test that saves a call to Nix for almost every flake. */
function mentionsPureEval({ dir }: NixFlake): boolean {
  return readText(join(dir, 'flake.nix'))?.includes('pure-eval') ?? false;
}

/** Whether the flake's nixConfig turns pure evaluation off. Nix may ask the user about that, out of ems's sight. */
export async function turnsPureEvalOff(target: NixFlake): Promise<boolean> {
  if (!mentionsPureEval(target)) return false;
  const settings = await (await import('./flake-settings.ts')).readNixConfig(target);
  return `${settings['pure-eval'] ?? true}` !== 'true';
}

/** The user's saved answers about nixConfig, where they can decide whether the shell is pure. */
export function purityText(target: NixFlake): string {
  return mentionsPureEval(target) ? `answers: ${readText(xdgDir('DATA', 'nix/trusted-settings.json'))}` : '';
}
