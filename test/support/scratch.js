// For unit tests: a scratch HOME with a flake directory, and no Nix.
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { test as base, vi } from 'vitest';
import { resolveSettings } from '../../src/config/settings.ts';
import { targetFor } from '../../src/config/target.ts';

export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  scratch: async ({}, use) => {
    const home = realpathSync(mkdtempSync(join(tmpdir(), 'ems-unit-')));
    vi.stubEnv('HOME', home);
    for (const kind of ['CONFIG', 'CACHE', 'DATA', 'STATE']) vi.stubEnv(`XDG_${kind}_HOME`, undefined);
    const target = { ...targetFor(resolveSettings([], {}, () => undefined)), nix: join(home, 'no-nix') };
    /** Writes a file of the flake, and returns its path. */
    const write = (name, text) => {
      mkdirSync(dirname(join(target.dir, name)), { recursive: true });
      writeFileSync(join(target.dir, name), text);
      return join(target.dir, name);
    };
    write('flake.nix', '{}');
    await use({ home, target, write });
    vi.unstubAllEnvs();
    rmSync(home, { recursive: true });
  },
});
