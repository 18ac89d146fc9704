import { join } from 'node:path';
import { readBytes } from '../system/files.ts';
import { packageFile } from '../system/paths.ts';
import { writeCached } from '../system/write.ts';

/** A flake to name to Nix, and the options that go with it. */
export interface Wrapper {
  flake: string;
  options: string[];
}

interface Wrapped {
  reference: string;
  nixConfig: Record<string, unknown>;
  /** The file in libexec/ that makes the outputs. It gets the flake as `flake`, beside these arguments. */
  code: string;
  arguments: object;
}

/**
 * Writes to `dir` a flake that has another as its one input. That is the only way to get at a whole flake in pure
 * evaluation: Nix's commands give only one output at a time.
 */
export function wrapFlake(dir: string, wrapped: Wrapped): Wrapper {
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
  return { flake: `path:${dir}`, options: ['--override-input', 'flake', wrapped.reference] };
}

function nixString(text: string): string {
  return `"${text.replace(/["\\$]/g, '\\$&')}"`;
}
