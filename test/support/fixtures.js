import { renameSync, rmSync } from 'node:fs';
import { test as base, expect, inject, vi } from 'vitest';
import { PreparedWorld } from './prepared.js';
import { keepsInputsOutsideStore } from './world.js';

/** `test`, with a fresh scratch world for whoever asks for one. */
export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  world: async ({}, use) => {
    const world = new PreparedWorld(inject('runDir'), process.env.VITEST_POOL_ID);
    await use(world);
    world.destroy();
  },
});

/** The result of `ems sv` where all is well. */
export const SBCL = { status: 0, stdout: expect.stringMatching(/^SBCL/) };

/** For `spyOnNix`: Nix prints a script that ems does not understand, and so cannot cache. */
export const UNKNOWN_SCRIPT = 'if [ $1 = print-dev-env ]; then "$real" "$@"; echo "echo more"; exit; fi';

/** Runs the command that a message ends one of its lines with, as a user would who pasted it. */
export function followAdvice(world, message, pattern, options = {}) {
  expect(message).toMatch(pattern);
  return world.run('bash', ['--norc', '-c', pattern.exec(message)[1]], options);
}

/** A lock arrives from outside ems, after these changes upstream. */
export function pull(world, changes, dir = world.flake) {
  world.release(changes);
  world.nix(['flake', 'update'], dir);
  world.commit(dir);
}

/** Waits for a condition. The limit only keeps a failing test from hanging. */
export function eventually(check) {
  return vi.waitFor(check, { timeout: 30_000, interval: 40 });
}

/** A failure as a user should meet it: the code, the cause on stderr, and no stack trace. */
export function expectFailure(result, status, ...texts) {
  expect(result).toMatchObject({ status, stdout: '' });
  for (const text of texts) expect(result.stderr).toMatch(text);
  expect(result.stderr).not.toMatch(/^\s+at .*\.c?js:\d/m);
}

/**
 * Puts a script before the real Nix that records each call's arguments. It then runs the shell code `before`, which is
 * where a test injects a fault.
 */
export function spyOnNix(world, before = '') {
  const log = world.write(`${world.root}/nix-calls`, '');
  world.wrapNix(`printf '%s\\n' "$*" >>'${log}'\n${before}`);
  /** The calls since it was last asked. */
  return () => {
    const calls = world.read(log).split('\n').filter(Boolean);
    world.write(log, '');
    return calls;
  };
}

export const spyOnNode = (world, options) => world.countNodeStarts(options);

/** Launches until the front replays a memo, which it does only once no file is too new to trust. */
export function untilMemo(nodeStarts, launch) {
  return eventually(() => {
    nodeStarts();
    const result = launch();
    expect(nodeStarts()).toBe(0);
    return result;
  });
}

/** A point at which a script waits until the test lets it through. */
export function gate(world) {
  const [fifo, armed, reached] = ['fifo', 'armed', 'reached'].map((name) => `${world.root}/gate-${name}`);
  world.must('mkfifo', [fifo]);
  world.write(armed, '');
  return {
    /** Shell code that waits here, the first time only. */
    code: `if rm '${armed}' 2>/dev/null; then : >'${reached}'; read -r _ <'${fifo}'; fi`,
    reached: () => eventually(() => expect(world.exists(reached)).toBe(true)),
    arm: () => {
      rmSync(reached, { force: true });
      world.write(armed, '');
    },
    open: () => world.write(fifo, '\n'),
  };
}

/** The minor version of the Nix under test: 8 for 2.8. */
export function nixMinor(world) {
  return Number(/ 2\.(\d+)/.exec(world.nix(['--version'], world.home))[1]);
}

/** Which Nix is under test: "Nix", "Lix" or "Determinate Nix". */
export function nixKind(world) {
  return /Lix|Determinate Nix|Nix/.exec(world.nix(['--version'], world.home))[0];
}

/** Whether a flake can ask for its submodules. */
export function hasSelfSubmodules(world) {
  return nixKind(world) !== 'Lix' && nixMinor(world) >= 27;
}

/** Leaves out the line that Lix prints at each call. */
export function withoutLixNotices(text) {
  return text.replace(/^fetching git input .*\n/gm, '');
}

/** Removes the caches and the origin of the inputs, and collects garbage. */
export function goOffline(world) {
  renameSync(world.nixpkgs, `${world.nixpkgs}.gone`);
  world.remove('.cache');
  world.collectGarbage();
}

/** After `goOffline`, a Nix that keeps inputs outside the store can evaluate only if their origin is back. */
export function restoreInputsIfLazy(world) {
  if (keepsInputsOutsideStore()) renameSync(`${world.nixpkgs}.gone`, world.nixpkgs);
}

/** The flake reference of a nixpkgs as on an Intel Mac. As in the real one, a broken package fails only once it is used. */
export function nixpkgsWithBrokenSbcl(world) {
  const broken = 'sbcl = { type = "derivation"; meta.broken = true; outPath = throw "sbcl is marked as broken"; };';
  world.write(
    'intel/flake.nix',
    `{ inputs.all.url = "git+file://${world.nixpkgs}?ref=main"; outputs = { self, all }: {
      inherit (all) lib; legacyPackages = builtins.mapAttrs (_: pkgs: pkgs // { ${broken} }) all.legacyPackages; }; }`,
  );
  world.commit(world.path('intel'));
  return `git+file://${world.path('intel')}?ref=main`;
}

export const LOCK = 'myflake/flake.lock';

/** The version of the SBCL that a launch with these options gets. */
export const sbclOf = (world, options = []) =>
  /sbcl-([\d.]+)/.exec(world.ems([...options, 'x', 'printenv', 'PATH']).stdout)?.[1];

export const listedShells = (world) => JSON.parse(world.ems(['list', '--json']).stdout).shells;
