import { join } from 'node:path';
import { readBytes } from '../system/files.ts';
import { packageFile } from '../system/paths.ts';
import { type Purpose, withScratchDir } from '../system/scratch.ts';
import { writeCached } from '../system/write.ts';
import type { NixFlake } from './command.ts';
import { type Evaluation, evaluate, nixString } from './evaluate.ts';

interface Wrapped {
  purpose: Purpose;
  reference: string;
  nixConfig: Record<string, unknown>;
  /** The file in libexec/ that makes the outputs. It gets the flake as `flake`, beside these arguments. */
  code: string;
  arguments: object;
}

export interface Question {
  output: string;
  /** A Nix function for that output. */
  apply: string;
  options?: readonly string[];
}

/**
 * Evaluates an output of a flake that has another as its one input. That is the only way to get at a whole flake in
 * pure evaluation: Nix's commands give only one output at a time.
 */
export function evaluateWrapped(
  target: NixFlake,
  wrapped: Wrapped,
  { output, apply, options = [] }: Question,
): Promise<Evaluation> {
  return withScratchDir(wrapped.purpose, (dir) => {
    writeWrapper(dir, wrapped);
    return evaluate(target, `path:${dir}#${output}`, apply, [
      '--override-input',
      'flake',
      wrapped.reference,
      ...options,
    ]);
  });
}

function writeWrapper(dir: string, wrapped: Wrapped): void {
  // Nix applies only the outer flake's nixConfig. It remembers its answers by name and value, so those hold here too.
  const settings = Object.entries(wrapped.nixConfig).map(
    ([name, value]) => `${nixString(name)} = ${nixString([value].flat().join(' '))};`,
  );
  const flakeNix = `{
    nixConfig = { ${settings.join(' ')} };
    inputs.flake.url = "path:/overridden";
    outputs = { flake, ... }: import ./code.nix (builtins.fromJSON (builtins.readFile ./arguments.json) // { inherit flake; });
  }`;
  writeCached(join(dir, 'flake.nix'), flakeNix);
  writeCached(join(dir, 'code.nix'), readBytes(packageFile(`libexec/${wrapped.code}`)));
  writeCached(join(dir, 'arguments.json'), JSON.stringify(wrapped.arguments));
}
