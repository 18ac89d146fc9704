import { query } from '../system/child.ts';
import { statOf } from '../system/files.ts';
import { isObject, parseJson } from '../system/json.ts';
import { KEEP_LOCK, type NixFlake, nixPlan } from './command.ts';
import { lastError } from './evaluate.ts';
import { changedInputs, readInputs, readLock } from './lockfile.ts';

/** The lock that Nix would write for today's flake.nix. If Nix fails there is none, and `log` says why. */
export interface Relocked {
  lock?: Buffer;
  log: string;
}

export async function relock(target: NixFlake): Promise<Relocked> {
  const { metadata, log } = await askMetadata(target);
  return { lock: metadata && Buffer.from(JSON.stringify(metadata.locks)), log };
}

/** Returns Nix's copy of the flake's source. Undefined for a Nix that makes none, as with lazy trees. */
export async function sourceInStore(target: NixFlake): Promise<string | undefined> {
  const { metadata, log } = await askMetadata(target);
  if (!metadata) throw new Error(lastError(log));
  return typeof metadata.path === 'string' && statOf(metadata.path) ? metadata.path : undefined;
}

async function askMetadata(target: NixFlake): Promise<{ metadata?: Record<string, unknown>; log: string }> {
  const words = ['flake', 'metadata', '--json', KEEP_LOCK, '--show-trace'];
  const { stdout, stderr } = await query(nixPlan(target, 'update', words));
  const metadata = parseJson(stdout);
  return { metadata: isObject(metadata) ? metadata : undefined, log: stderr };
}

/** The flake's own inputs that flake.lock pins, but for which flake.nix now names another source. */
export async function mismatchedInputs(target: NixFlake): Promise<string[]> {
  return movedInputs(readLock(target.dir), await relock(target));
}

/** The flake's own inputs that Nix would pin to something else than `pinned` does. */
export function movedInputs(pinned: Buffer | undefined, { lock, log }: Relocked): string[] {
  // Nix fetches an input only to lock it again, so one that it failed on does not fit either.
  const failed = failedInput(log);
  if (!lock) return failed !== undefined && readInputs(pinned).has(failed) ? [failed] : [];
  const moved = changedInputs(pinned, lock).filter(
    ({ from, to }) => from && to && (from.narHash !== to.narHash || from.follows !== to.follows),
  );
  return [...new Set(moved.map(({ name }) => ownInput(name)))];
}

/** The flake's own input that Nix was working on when it failed. */
export function failedInput(log: string): string | undefined {
  const name = /while updating the flake input '([^']+)'/.exec(log)?.[1];
  return name && ownInput(name);
}

export function ownInput(path: string): string {
  return path.replace(/\/.*/, '');
}
