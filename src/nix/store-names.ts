import { join } from 'node:path';
import { sha1, sha256 } from '../system/hash.ts';
import { nixStateDir } from './identity.ts';
import { readInputs } from './lockfile.ts';

const DIGITS = '0123456789abcdfghijklmnpqrsvwxyz';

/**
 * Where a lock's inputs belong in the store. The rule is fixed by Nix's store path specification; asking
 * `nix flake archive` instead would add a Nix call to a first launch. A test holds the two together.
 */
export function inputPaths(lock: Buffer | undefined, storeDir: string): string[] {
  const hashes = [...readInputs(lock).values()].flatMap(({ narHash }) => /^sha256-(.+)/.exec(`${narHash}`)?.[1] ?? []);
  return [...new Set(hashes)].map((hash) => {
    const fingerprint = `source:sha256:${Buffer.from(hash, 'base64').toString('hex')}:${storeDir}:source`;
    return `${storeDir}/${nameOf(sha256(fingerprint))}-source`;
  });
}

/** Where Nix notes that `link` is a GC root. */
export function registerEntry(link: string): string {
  return join(nixStateDir(), 'gcroots/auto', nameOf(sha1(link)));
}

/** The hash, read as a little-endian number, is folded to 160 bits and written in base 32. */
function nameOf(hex: string): string {
  const number = BigInt(`0x${Buffer.from(hex, 'hex').reverse().toString('hex')}`);
  const folded = (BigInt.asUintN(160, number) ^ (number >> 160n)).toString(32).padStart(32, '0');
  return folded.replace(/./g, (digit) => DIGITS.charAt(Number.parseInt(digit, 32)));
}
