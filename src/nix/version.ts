import { query } from '../system/capture.ts';
import { nixPlan, type Target } from './command.ts';

export interface NixVersion {
  kind: 'Nix' | 'Lix' | 'Determinate Nix';
  /** For Determinate Nix, that of the Nix it is built on. */
  number: string;
}

const asked = new Map<string, Promise<NixVersion | undefined>>();

export function nixVersion(target: Target): Promise<NixVersion | undefined> {
  const plan = { ...nixPlan(target, 'query', []), args: ['--version'], cwd: '/' };
  const version = asked.get(target.nix) ?? query(plan).then(({ stdout }) => parseVersion(stdout.toString()));
  asked.set(target.nix, version);
  return version;
}

export function parseVersion(text: string): NixVersion | undefined {
  const [, name, number] = /^\S+ \((.+)\) (\d+\.\d+\S*)/.exec(text) ?? [];
  if (name === undefined || number === undefined) return undefined;
  return { kind: name.startsWith('Lix') ? 'Lix' : name.startsWith('Determinate') ? 'Determinate Nix' : 'Nix', number };
}

/** Whether it has what Nix 2.`minor` brought. Lix forked at 2.18; an unknown Nix is taken to be new. */
export function isAtLeast(version: NixVersion | undefined, minor: number): boolean {
  if (version === undefined) return true;
  const [ownMajor = 0, ownMinor = 0] = version.kind === 'Lix' ? [2, 18] : version.number.split(/\D/).map(Number);
  return ownMajor > 2 || (ownMajor === 2 && ownMinor >= minor);
}
