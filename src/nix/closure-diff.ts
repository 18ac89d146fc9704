import { stripVTControlCharacters } from 'node:util';
import { query } from '../system/child.ts';
import { type NixFlake, nixPlan } from './command.ts';
import { ownPackages, packageName } from './packages.ts';

export interface PackageChange {
  name: string;
  /** The versions that went and came; '' stands for a package without one. */
  from: string[];
  to: string[];
  /** In bytes, as rounded by Nix, which reports only changes of 8 KiB and more. */
  sizeChange: number;
  /** Whether it is one of the shell's own, rather than a dependency. */
  own: boolean;
}

/** A store path, and the packages that the user has listed for it. */
export interface Closure {
  storePath: string;
  listed: string[];
}

// As in "sbcl: 2.2.9 → 2.4.0, +812.5 KiB". Either half may be missing.
const LINE = /^(\S+): (.*)$/gm;
const SIZE = /(?:^|, ) *([+-]?[\d.]+) ([KMGT])iB$/;

/** Asks Nix how two shells or other outputs differ, and lists their own packages first. Undefined if Nix fails. */
export async function diffClosures(
  target: NixFlake,
  before: Closure,
  after: Closure,
): Promise<{ packages: PackageChange[]; sizeChange: number } | undefined> {
  const diff = await ask(target, ['store', 'diff-closures', before.storePath, after.storePath]);
  const sizeBefore = await closureSize(target, [before.storePath]);
  const sizeAfter = await closureSize(target, [after.storePath]);
  if (diff === undefined || sizeBefore === undefined || sizeAfter === undefined) return undefined;
  const shells = [before, after].map(({ storePath }) => packageName(storePath));
  const changes = parseDiff(diff, ownPackages([...before.listed, ...after.listed]));
  return {
    packages: changes.filter(({ name, own }) => own || !shells.includes(name)),
    sizeChange: sizeAfter - sizeBefore,
  };
}

/** The bytes that these store paths keep alive, together. Undefined if Nix cannot tell. */
export async function closureSize(target: NixFlake, paths: readonly string[]): Promise<number | undefined> {
  if (paths.length === 0) return 0;
  const listing = await ask(target, ['path-info', '--recursive', '--size', ...paths]);
  return listing?.match(/\d+$/gm)?.reduce((sum, size) => sum + Number(size), 0);
}

export function parseDiff(text: string, own: ReadonlySet<string>): PackageChange[] {
  const changes = [...text.matchAll(LINE)].map(([, name = '', rest = '']) => {
    const [, amount = '0', unit = 'K'] = SIZE.exec(rest) ?? [];
    const sizeChange = Math.round(Number(amount) * 1024 ** ('KMGT'.indexOf(unit) + 1));
    return { name, ...parseVersions(rest.replace(SIZE, '')), sizeChange, own: own.has(name) };
  });
  return changes.toSorted((a, b) => Number(b.own) - Number(a.own));
}

/** Nix writes "∅ → 1.5.7" and "ε" where Determinate Nix writes "1.5.7 added" and "(no version)". */
function parseVersions(change: string): Pick<PackageChange, 'from' | 'to'> {
  const arrow = change.replace(/^(.*) added$/, '∅ → $1').replace(/^(.*) removed$/, '$1 → ∅');
  const [from = [], to = []] = arrow.split(' → ').map((side) => {
    const versions = side === '∅' || side === '' ? [] : side.split(', ');
    return versions.map((version) => (version === 'ε' || version === '(no version)' ? '' : version));
  });
  return { from, to };
}

async function ask(target: NixFlake, words: readonly string[]): Promise<string | undefined> {
  const { exit, stdout } = await query(nixPlan({ ...target, dir: '/' }, 'query', words));
  return exit === 0 ? stripVTControlCharacters(stdout.toString()) : undefined;
}
