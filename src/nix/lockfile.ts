import { dirname, isAbsolute, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { readIfPresent } from '../system/files.ts';
import { isObject, parseJson } from '../system/json.ts';

/** What an input is pinned to. */
export interface Pin {
  /** The commit, if the input has commits. */
  rev: string | null;
  narHash: string | null;
  date: string | null;
  /** The input that it follows, instead of having a pin of its own. */
  follows: string | null;
}

export interface InputChange {
  /** As Nix names it: `nixpkgs`, or `home-manager/nixpkgs`. */
  name: string;
  from: Pin | null;
  to: Pin | null;
  compareUrl: string | null;
}

type Attributes = Readonly<Record<string, unknown>>;

export type Inputs = ReadonlyMap<string, Attributes>;

interface RelativeInput {
  name: string;
  parent: string;
  path: string;
  isPinned: boolean;
}

const NO_ATTRIBUTES: Attributes = {};

// Store paths are dated 1970, and many archives 1980, in the place of a date. This is the start of 1981, in seconds.
const FIRST_REAL_DATE = 347_155_200;

export function readLock(dir: string): Buffer | undefined {
  return readIfPresent(join(dir, 'flake.lock'));
}

/** Every input of a lock by its path, the flake's own first. A lock that cannot be read has none. */
export function readInputs(bytes: Buffer | undefined, side: 'locked' | 'original' = 'locked'): Map<string, Attributes> {
  const sideOf = (node: Attributes): Attributes => {
    const attributes = 'follows' in node ? node : node[side];
    return isObject(attributes) ? attributes : NO_ATTRIBUTES;
  };
  return new Map([...readNodes(bytes)].map(([name, node]) => [name, sideOf(node)]));
}

/** The inputs that lie at a `path` relative to the flake `parent`. An old Nix pins such an input, and copies it. */
export function relativeInputs(bytes: Buffer | undefined): RelativeInput[] {
  return [...readNodes(bytes)].flatMap(([name, { locked, parent }]) => {
    const { type, path, narHash } = isObject(locked) ? locked : NO_ATTRIBUTES;
    if (type !== 'path' || typeof path !== 'string' || isAbsolute(path)) return [];
    const owner = Array.isArray(parent) ? parent.join('/') : dirname(name).replace(/^\.$/, '');
    return { name, parent: owner, path, isPinned: narHash !== undefined };
  });
}

function readNodes(bytes: Buffer | undefined): Map<string, Attributes> {
  const lock = bytes && parseJson(bytes);
  const inputs = new Map<string, Attributes>();
  if (!isObject(lock) || !isObject(lock.nodes)) return inputs;
  const { nodes } = lock;
  const queue = [{ prefix: '', trail: [String(lock.root)] }];
  for (const { prefix, trail } of queue) {
    const node = nodes[trail.at(-1) ?? ''];
    for (const [name, link] of Object.entries(isObject(node) && isObject(node.inputs) ? node.inputs : {})) {
      const child = typeof link === 'string' && !trail.includes(link) ? nodes[link] : undefined;
      if (Array.isArray(link)) inputs.set(prefix + name, { follows: link.join('/') });
      if (!isObject(child)) continue;
      inputs.set(prefix + name, child);
      queue.push({ prefix: `${prefix}${name}/`, trail: [...trail, String(link)] });
    }
  }
  return inputs;
}

/** The input whose pin counts for `path`: itself, or the one at the end of its `follows`. Empty for the flake itself. */
export function leaderOf(inputs: Inputs, path: string, depth = 0): string {
  return path.split('/').reduce((parent, name) => {
    const own = parent === '' ? name : `${parent}/${name}`;
    const follows = inputs.get(own)?.follows;
    return typeof follows === 'string' && depth < inputs.size ? leaderOf(inputs, follows, depth + 1) : own;
  }, '');
}

/** Two locks fit the same flake.nix if each of the flake's own inputs that they share comes from the same place. */
export function haveSameSources(first: Buffer | undefined, second: Buffer): boolean {
  return inputsFromElsewhere(first, second).length === 0;
}

/** The flake's own inputs for which two locks name different sources. */
export function inputsFromElsewhere(first: Buffer | undefined, second: Buffer): string[] {
  const others = readInputs(second, 'original');
  const shared = [...readInputs(first, 'original')].filter(([name]) => !name.includes('/') && others.has(name));
  return shared.filter(([name, source]) => !isDeepStrictEqual(others.get(name), source)).map(([name]) => name);
}

export function isLockFile(lock: Buffer | undefined): boolean {
  return lock !== undefined && isObject(parseJson(lock));
}

export function hasConflict(lock: Buffer | undefined): boolean {
  // Jujutsu has other markers in the place of "=======".
  return /^<{7}.*^[=%+]{7}.*^>{7}/ms.test(lock?.toString() ?? '');
}

export function changedInputs(before: Buffer | undefined, after: Buffer | undefined): InputChange[] {
  const old = readInputs(before);
  const now = readInputs(after);
  return [...new Set([...now.keys(), ...old.keys()])].flatMap((name) => {
    const from = old.get(name);
    const to = now.get(name);
    if (isDeepStrictEqual(from, to)) return [];
    return {
      name,
      from: from ? pinOf(from) : null,
      to: to ? pinOf(to) : null,
      compareUrl: from && to ? compareUrl(from, to) : null,
    };
  });
}

export function pinOf({ rev, narHash, lastModified, follows }: Attributes): Pin {
  const text = (value: unknown): string | null => (typeof value === 'string' ? value : null);
  const date =
    typeof lastModified === 'number' && lastModified >= FIRST_REAL_DATE ? new Date(lastModified * 1000).toJSON() : null;
  return { rev: text(rev), narHash: text(narHash), date, follows: text(follows) };
}

function compareUrl(from: Attributes, to: Attributes): string | null {
  const [old, now] = [gitHubRepository(from), gitHubRepository(to)];
  const comparable =
    now !== undefined && old?.toLowerCase() === now.toLowerCase() && from.rev && to.rev && from.rev !== to.rev;
  return comparable ? `https://${now}/compare/${from.rev}...${to.rev}` : null;
}

function gitHubRepository({ type, host = 'github.com', owner, repo, url }: Attributes): string | undefined {
  if (type === 'github') return `${host}/${owner}/${repo}`;
  return /^\w+:\/\/(?:[^@/]+@)?(github\.com\/[^/]+\/[^/]+?)(?:\.git)?$/.exec(String(url))?.[1];
}
