import { basename } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { query } from '../system/capture.ts';
import { storeArgs } from './args.ts';
import { nixPlan, type Target } from './command.ts';
import type { DevEnv } from './dev-env.ts';

export interface PackageChange {
  name: string;
  /** The versions that went and came; '' stands for a package without one. */
  from: string[];
  to: string[];
  /** In bytes, as rounded by Nix, which reports only changes of 8 KiB and more. */
  sizeChange: number;
  /** Whether the shell lists it, rather than getting it as a dependency. */
  own: boolean;
}

const INPUT_VARIABLES = ['buildInputs', 'nativeBuildInputs', 'propagatedBuildInputs', 'propagatedNativeBuildInputs'];

/** Nix's account of how two shells differ, with their own packages first. Undefined if Nix cannot give one. */
export async function diffShells(
  target: Target,
  before: DevEnv,
  after: DevEnv,
): Promise<{ packages: PackageChange[]; sizeChange: number } | undefined> {
  const storeOnly = { ...target, nixArgs: storeArgs(target.nixArgs) };
  const ask = async (words: string[]): Promise<string | undefined> => {
    const { exit, stdout } = await query(nixPlan(storeOnly, 'query', words));
    return exit === 0 ? stripVTControlCharacters(stdout.toString()) : undefined;
  };
  const diff = await ask(['store', 'diff-closures', before.storePath, after.storePath]);
  const sizes = await ask(['path-info', '--closure-size', before.storePath, after.storePath]);
  if (diff === undefined || sizes === undefined) return undefined;
  const size = ({ storePath }: DevEnv): number => Number.parseInt(sizes.split(storePath)[1] ?? '', 10);
  const listed = [before, after].flatMap(({ variables }) =>
    INPUT_VARIABLES.flatMap((name) => variables[name]?.split(' ') ?? []),
  );
  const itself = [before, after].map(({ storePath }) => packageName(storePath));
  const packages = parseDiff(diff, new Set(listed.map(packageName))).filter(
    ({ name, own }) => own || !itself.includes(name),
  );
  return { packages, sizeChange: size(after) - size(before) };
}

/** Reads lines such as `sbcl: 2.2.9 → 2.4.0, +812.5 KiB`. */
export function parseDiff(text: string, own: ReadonlySet<string>): PackageChange[] {
  const changes = [...text.matchAll(/^(\S+): (.*?)(?:(?:, )?(?<= )([+-]?[\d.]+) ([KMGT])iB)?$/gm)].map((match) => {
    const [, name = '', change = '', amount = '0', unit = 'K'] = match;
    const [from = '∅', to = '∅'] = change ? change.split(' → ') : [];
    const sizeChange = Math.round(Number(amount) * 1024 ** ('KMGT'.indexOf(unit) + 1));
    return { name, from: versions(from), to: versions(to), sizeChange, own: own.has(name) };
  });
  return changes.toSorted((a, b) => Number(b.own) - Number(a.own));
}

function versions(text: string): string[] {
  return text === '∅' ? [] : text.split(', ').map((version) => (version === 'ε' ? '' : version));
}

/** The name that Nix groups a store path under: without hash, output and version. */
function packageName(storePath: string): string {
  return basename(storePath)
    .replace(/^\w+-/, '')
    .replace(/-([a-z]+|lib32|lib64)$/, '')
    .replace(/-[^a-z].*/i, '');
}
