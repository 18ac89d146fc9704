// What the entries of "verify" stand for, and what ems says of them.
import { expect } from 'vitest';
import { expectFailure, pull, spyOnNix, test } from '../../support/fixtures.js';

/** In `outputs`, `pkgs` are the packages of this system, and `here` is its name. */
function addOutputs(world, outputs) {
  const here = world.addFlake().nix(['eval', '--impure', '--raw', '--expr', 'builtins.currentSystem']);
  const scope = `let here = "${here}"; pkgs = nixpkgs.legacyPackages.\${here}; in`;
  world.edit('myflake/flake.nix', '@inputs: {', `@inputs: ${scope} { ${outputs}`);
  world.commit();
  return here;
}

const HOME = `homeConfigurations.me.activationPackage =
  let path = pkgs.runCommand "home-manager-path" { } "mkdir $out; ln -s \${pkgs.fish}/needs $out/fish";
  in pkgs.runCommand "home-manager-generation" { } "mkdir $out; ln -s \${path} $out/home-path";`;

test('a check whose name ends like that of a system is built', ({ world }) => {
  addOutputs(world, 'checks.${here} = { build-linux = pkgs.zsh; x86_64-linux = pkgs.fish; };');
  world.configure('verify: [checks]');
  world.release({ zsh: { broken: true } });
  expect(world.ems(['u']).stderr).toMatch(/build-linux builds with the old lock, but not with the new/);
});

test('each configuration for this system is built, and the last line says what was done', ({ world }) => {
  const other = 'pkgs.stdenv.buildPlatform.system = "riscv64-linux"; config = throw "not here";';
  addOutputs(
    world,
    `${HOME} darwinConfigurations.mac.system = pkgs.zsh // { system = "elsewhere"; };
    nixosConfigurations = { pc.config.system.build.toplevel = pkgs.tmux; board = { ${other} }; };`,
  );
  const { stdout, stderr } = world.ems([
    'verify',
    '--json',
    'nixosConfigurations',
    'homeConfigurations',
    'darwinConfigurations',
  ]);
  const outputs = ['nixosConfigurations.pc.config.system.build.toplevel', 'homeConfigurations.me.activationPackage'];
  expect(JSON.parse(stdout)).toMatchObject({ status: 'passed', outputs });
  expect(stderr).toContain('you have named darwinConfigurations, but that has nothing for this system');
  expect(stderr.trimEnd().split('\n').at(-1)).toBe(
    `ems: verified ${world.flake}: built the dev shell "lisp", ${outputs.join(' and ')}, and started emacs and sbcl`,
  );
  expect(JSON.parse(world.mustEms(['verify', '--json', 'homeConfigurations.me'])).outputs).toEqual([outputs[1]]);
});

test('an entry that is no derivation is refused before any build', ({ world }) => {
  const here = addOutputs(world, 'checks.${here} = { good = pkgs.zsh; bad = true; }; overlays.default = _: _: { };');
  const calls = spyOnNix(world);
  expectFailure(world.ems(['verify', 'checks']), 78, 'bad is not a derivation', `those that are: checks.${here}.good.`);
  world.configure('verify: overlays');
  world.release({});
  expectFailure(world.ems(['u']), 78, 'overlays.default is not a derivation', 'Write the whole path');
  expect(calls().filter((call) => /^(build|print-dev-env)/.test(call))).toEqual([]);
});

test('the packages of an output are compared where the old one is in the store, which is never built for that', ({
  world,
}) => {
  addOutputs(world, HOME);
  world.configure('verify: homeConfigurations');
  world.release({ fish: { version: '3.7' } });
  expect(world.mustEms(['u', '--commit'])).not.toContain('fish');
  expect(world.tree(world.env.NIX_STORE_DIR).filter((path) => path.endsWith('-fish-3.6'))).toEqual([]);
  world.release({ fish: { version: '4.0' } });
  expect(world.mustEms(['u', '--commit'])).toMatch(
    /unchanged\nOutput homeConfigurations.me.activationPackage\n {2}fish 3.7 → 4.0$/,
  );
  pull(world, { fish: { version: '4.1' } });
  expect(JSON.parse(world.mustEms(['verify', '--json'])).outputChanges).toMatchObject([
    { status: 'changed', packages: [{ name: 'fish', from: ['4.0'], to: ['4.1'], own: true }] },
  ]);
});

test('an output that does not evaluate shows the whole error of Nix', ({ world }) => {
  addOutputs(world, 'homeConfigurations.me = throw "Failed assertions:\\n- The option old.name was removed.";');
  expectFailure(world.ems(['verify', 'homeConfigurations']), 1, /Failed assertions:\n.*old.name was removed/);
});

test('an error says whether its entry came from the config or the command line', ({ world }) => {
  world.addFlake().configure('verify: devShells');
  expectFailure(world.ems(['verify', 'checks']), 78, 'you have named checks, but the flake has no "checks"');
  world.configure('verify: checks');
  expectFailure(world.ems(['verify', 'devShells']), 78, '"verify" lists checks, but the flake has no "checks"');
});
