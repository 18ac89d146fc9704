import { dirname, join, resolve } from 'node:path';
import { variable } from '../system/environment.ts';
import { readText, statOf } from '../system/files.ts';
import { realPath, xdgDir } from '../system/paths.ts';
import { nixConfig } from './command.ts';
import { findNix } from './program.ts';

// As in "!include /run/secrets/tokens.conf # optional".
const INCLUDE = /^[ \t]*!?include[ \t]+([^\s#]+)/gm;
const MAX_INCLUDE_DEPTH = 8;

/** Tells one Nix program from another without starting it. */
export function programIdentity(nix: string): string {
  const found = findNix(nix);
  const path = found ? realPath(found) : nix;
  const stats = found ? statOf(path) : undefined;
  return `${path} ${stats?.size} ${stats?.mtimeMs}`;
}

/** Some sessions spell out the defaults, and a dev shell sets NIX_STORE. */
export function storeDir(): string {
  return variable('NIX_STORE_DIR') || variable('NIX_STORE') || '/nix/store';
}

export function nixStateDir(): string {
  return variable('NIX_STATE_DIR') || '/nix/var/nix';
}

export function storeIdentity(): string {
  const remote = variable('NIX_REMOTE') || 'daemon';
  return [storeDir(), nixStateDir(), remote === 'daemon' ? 'auto' : remote].join('\0');
}

/** The text of Nix's settings, which can pick the store and the system. It can hold secrets. */
export function settingsText(): string {
  const system = ['nix.conf', 'nix.custom.conf'].map((name) => join(variable('NIX_CONF_DIR') || '/etc/nix', name));
  const files = [...system, ...userFiles()].flatMap((file) => readSettings(resolve('/', file), 0));
  return [...files, ...withIncludes(nixConfig(), '/', 0)].join('\0');
}

function userFiles(): string[] {
  const named = variable('NIX_USER_CONF_FILES');
  if (named !== undefined) return named.split(':');
  const shared = (variable('XDG_CONFIG_DIRS') || '/etc/xdg').split(':').map((dir) => join(dir, 'nix'));
  // An older Nix does not know NIX_CONFIG_HOME, so the usual place counts as well.
  const dirs = [variable('NIX_CONFIG_HOME'), xdgDir('CONFIG', 'nix'), ...shared];
  return dirs.flatMap((dir) => (dir ? join(dir, 'nix.conf') : []));
}

function readSettings(file: string, depth: number): string[] {
  const text = depth > MAX_INCLUDE_DEPTH ? undefined : readText(file);
  return text === undefined ? [] : withIncludes(text, dirname(file), depth);
}

function withIncludes(text: string, dir: string, depth: number): string[] {
  const included = [...text.matchAll(INCLUDE)].map(([, file = '']) => resolve(dir, file));
  return [text, ...included.flatMap((file) => readSettings(file, depth + 1))];
}
