import { join } from 'node:path';
import { fallbackFor, IMPLIED_SHELL, type Target } from '../nix/command.ts';
import { listDir, readText, statOf } from '../system/files.ts';
import { say } from '../system/output.ts';
import { finishedDirs, listRecords, scriptRecords } from './record.ts';

const COMMENT = /#.*|\/\*[\s\S]*?\*\//g;
// As in "lisp = pkgs.mkShell {" or "devShells.${system}.lisp =".
const DECLARATION = new RegExp(
  `(?<![\\w-])${IMPLIED_SHELL}"?\\s*=\\s*[\\w.]*mkShell|devShells\\S*\\.${IMPLIED_SHELL}\\s*=`,
);

/** The shell that a launch would use, as far as ems knows without asking Nix. */
export function knownTarget(target: Target): Target {
  if (!mayHaveStandIn(target)) return target;
  const standIn = fallbackFor(target);
  return listRecords(standIn).some((record) => record.standsIn) ? standIn : target;
}

/** It needs neither Nix nor a flake.nix, only the directory for the hook to run in. */
export function hasLastGood(target: Target): boolean {
  return statOf(target.dir) !== undefined && scriptRecords(knownTarget(target)).length > 0;
}

/** The shell that a launch would use. It asks Nix only where the flake's text does not settle it. */
export async function resolveTarget(target: Target, { flake = '.', announce = false } = {}): Promise<Target> {
  if (!mayHaveStandIn(target) || declaresImplied(target.dir)) return target;
  if (announce) say(`asking Nix which shells ${target.dir} has`);
  const { resolveImplied } = await import('../nix/evaluate.ts');
  return (await resolveImplied(target, flake)) ?? knownTarget(target);
}

/** Once a flake has had the implied shell, its loss is a failure, which another shell must not hide. */
function mayHaveStandIn(target: Target): boolean {
  return target.role === 'implied' && finishedDirs(target).length === 0;
}

function declaresImplied(dir: string): boolean {
  const files = listDir(dir).filter((name) => name.endsWith('.nix'));
  return files.some((name) => DECLARATION.test(readText(join(dir, name))?.replace(COMMENT, '') ?? ''));
}
