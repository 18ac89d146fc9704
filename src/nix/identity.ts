import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { statOf } from '../system/files.ts';
import { realPath, which, xdgDir } from '../system/paths.ts';
import { nixConfig, type Target } from './command.ts';

/** Tells one Nix program from another without starting it. */
export function programIdentity(target: Target): string {
  const path = realPath(which(target.nix) ?? target.nix);
  const stats = statOf(path);
  return `${path} ${stats?.size} ${stats?.mtimeMs}`;
}

export function storeIdentity(): string {
  const { NIX_STORE_DIR, NIX_STORE, NIX_STATE_DIR, NIX_REMOTE } = process.env;
  // Some sessions spell out the defaults, and a dev shell sets NIX_STORE.
  const remote = NIX_REMOTE === 'daemon' || !NIX_REMOTE ? 'auto' : NIX_REMOTE;
  return [NIX_STORE_DIR || NIX_STORE || '/nix/store', NIX_STATE_DIR || '/nix/var/nix', remote].join('\0');
}

/** The text of Nix's settings, which can pick the store and the system. It can hold secrets. */
export function settingsText(): string {
  const { NIX_CONF_DIR, NIX_USER_CONF_FILES, XDG_CONFIG_DIRS } = process.env;
  const system = ['nix.conf', 'nix.custom.conf'].map((name) => join(NIX_CONF_DIR || '/etc/nix', name));
  const dirs = [xdgDir('CONFIG'), ...(XDG_CONFIG_DIRS || '/etc/xdg').split(':')];
  const user = NIX_USER_CONF_FILES?.split(':') ?? dirs.map((dir) => join(dir, 'nix/nix.conf'));
  return [...[...system, ...user].flatMap(contentOf), nixConfig()].join('\0');
}

function contentOf(path: string): string[] {
  try {
    return statOf(path) ? [readFileSync(path, 'utf8')] : [];
  } catch {
    return [];
  }
}
