/** Where a setting came from. */
export type Origin =
  | { kind: 'default' }
  | { kind: 'flag' | 'variable'; name: string }
  | { kind: 'user' | 'project'; path: string; trusted: boolean }
  /** A launcher's own field, in that file. */
  | { kind: 'launcher'; name: string; file: Origin }
  /** The search from the working directory. */
  | { kind: 'nearest'; trusted: boolean };

export const DEFAULT_ORIGIN: Origin = { kind: 'default' };

export function describeOrigin(origin: Origin): string {
  switch (origin.kind) {
    case 'default':
      return 'the default';
    case 'flag':
    case 'variable':
      return origin.name;
    case 'launcher':
      return `commands.${origin.name} in ${describeOrigin(origin.file)}`;
    default:
      return (
        (origin.kind === 'nearest' ? 'the project that you are in' : origin.path) +
        (origin.trusted ? '' : ', untrusted')
      );
  }
}

export function isFromFlag({ origin }: { origin: Origin }): boolean {
  return origin.kind === 'flag';
}

export function isDefault({ origin }: { origin: Origin }): boolean {
  return origin.kind === 'default';
}
