// For unit tests: a scratch HOME with a flake directory, real git, and no Nix.
import { execFileSync } from 'node:child_process';
import { lstatSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { test as base, expect, vi } from 'vitest';
import { resolveSettings } from '../../src/config/settings.ts';
import { targetFor } from '../../src/config/target.ts';
import { NO_GIT_CONTEXT } from '../../src/git/repository.ts';
import { SCRATCH_PLACE } from './host.js';

const GIT_CONFIG = '[user]\nname = ems\nemail = ems@example.invalid\n[maintenance]\nauto = false\n';

export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  scratch: async ({}, use) => {
    const home = realpathSync(mkdtempSync(join(SCRATCH_PLACE, 'ems-unit-')));
    const xdg = ['CONFIG', 'CACHE', 'DATA', 'STATE'].map((kind) => `XDG_${kind}_HOME`);
    for (const name of [...xdg, ...Object.keys(NO_GIT_CONTEXT), 'GIT_CONFIG_GLOBAL']) vi.stubEnv(name, undefined);
    vi.stubEnv('HOME', home);
    vi.stubEnv('TMPDIR', home);
    vi.stubEnv('GIT_CONFIG_NOSYSTEM', '1');
    writeFileSync(join(home, '.gitconfig'), GIT_CONFIG);
    const settings = resolveSettings([], {}, () => undefined);
    const target = { ...targetFor(settings), nix: join(home, 'no-nix') };
    /** Paths are relative to the flake. */
    const path = (name) => join(target.dir, name);
    const write = (name, text, options) => {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), text, options);
      return path(name);
    };
    const git = (line, dir = '.') => execFileSync('git', line.split(' '), { cwd: path(dir), stdio: 'pipe' }).toString();
    const commit = (dir = '.') => {
      for (const line of ['init -q --template=', 'add -A', 'commit -q --allow-empty -m Change']) git(line, dir);
    };
    /** Waits until the file system's clock has moved on to its next tick, of at least `ms`. */
    const nextTick = async (ms = 1) => {
      const now = () =>
        Math.floor(lstatSync(write(relative(target.dir, join(home, 'clock')), `${Math.random()}`)).ctimeMs / ms);
      const start = now();
      await vi.waitFor(() => expect(now()).not.toBe(start), { interval: Math.ceil(ms / 20), timeout: 5000 });
    };
    write('flake.nix', '{}');
    await use({ home, settings, target, path, write, git, commit, nextTick });
    vi.useRealTimers();
    vi.unstubAllEnvs();
    rmSync(home, { recursive: true });
  },
});
