// How "ems init <dir>" makes a directory the user's own flake.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { lstatIfPresent, readText } from '../system/files.ts';
import { homeDir, isWithin, unwritableParent, xdgDir } from '../system/paths.ts';
import { noteRootWrites } from '../system/sudo.ts';
import { isScript } from './file.ts';
import type { Settings } from './settings.ts';

/** The line that names a flake, in the syntax of the user's config. `canCreate` is set if there is no config yet. */
export interface FlakeLine {
  config: string;
  line: string;
  canCreate: boolean;
}

export function flakeLineFor({ sources }: Settings, dir: string): FlakeLine {
  const config = sources.find(({ kind }) => kind === 'user')?.path ?? xdgDir('CONFIG', 'ems', 'config.yaml');
  const path = isWithin(homeDir(), dir) ? `~/${relative(homeDir(), dir)}` : dir;
  const quoted = JSON.stringify(path);
  const isJson = isScript(config) || /^\s*\{|^\s*\/[/*]/.test(readText(config) ?? '') || /\.jsonc?$/.test(config);
  const line = isJson ? `"flake": ${quoted},` : `flake: ${/^[\w~/.-]+$/.test(path) ? path : quoted}`;
  return { config, line, canCreate: !lstatIfPresent(config) && !unwritableParent(dirname(config)) };
}

export function createConfig({ config, line }: FlakeLine): void {
  noteRootWrites(config, 'and above');
  mkdirSync(dirname(config), { recursive: true });
  writeFileSync(config, `${line}\n`, { flag: 'wx' });
}

/** The commands that do the same, for a dry run. */
export function createConfigCommands({ config, line }: FlakeLine): string[][] {
  return [
    ['mkdir', '-p', dirname(config)],
    ['sh', '-c', 'set -C && printf "%s\\n" "$1" >"$2"', 'sh', line, config],
  ];
}
