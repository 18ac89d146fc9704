import { query } from '../system/child.ts';
import { type NixFlake, nixPlan } from './command.ts';

export interface NixVersion {
  kind: 'Nix' | 'Lix' | 'Determinate Nix';
  /** For Determinate Nix, that of the Nix it is built on. */
  number: string;
}

export async function nixVersion(target: NixFlake): Promise<NixVersion | undefined> {
  const { stdout } = await query({ ...nixPlan(target, 'query', []), args: ['--version'], cwd: '/' });
  return parseVersion(stdout.toString());
}

export function parseVersion(text: string): NixVersion | undefined {
  const [, name, number] = /^\S+ \((.+)\) (\d+\.\d+\S*)/.exec(text) ?? [];
  if (name === undefined || number === undefined) return undefined;
  return { kind: name.startsWith('Lix') ? 'Lix' : name.startsWith('Determinate') ? 'Determinate Nix' : 'Nix', number };
}

/** Whether it is Nix 2.`minor` or later. Lix starts at 2.90, so it counts as new. So does an unknown Nix. */
export function isAtLeast(version: NixVersion | undefined, minor: number): boolean {
  const [ownMajor = 3, ownMinor = 0] = version?.number.split(/\D/).map(Number) ?? [];
  return ownMajor > 2 || (ownMajor === 2 && ownMinor >= minor);
}
