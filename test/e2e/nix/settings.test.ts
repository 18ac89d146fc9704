import { readFile } from 'node:fs';
import { createServer } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { eventually, expectFailure, nixKind, nixMinor, SBCL, spyOnNix, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

const addConfig = (world, settings) =>
  world.edit('myflake/flake.nix', 'outputs =', `nixConfig = { ${settings} }; outputs =`);

test('a flake that needs its nixConfig to evaluate starts after one question, and the job has the answer', async ({
  world,
}) => {
  // An old Nix has no pipe operator. It is asked about another feature.
  const hasPipes = nixKind(world) !== 'Lix' && nixMinor(world) >= 24;
  const shells = hasPipes
    ? 'default = { packages = [ sbcl ]; } |> mkShell;'
    : 'default = mkShell { packages = [ sbcl ]; };';
  world.addFlake({ shells }).allowBackground();
  addConfig(world, `extra-experimental-features = [ "${hasPipes ? 'pipe-operators' : 'no-url-literals'}" ];`);
  const terminal = await openTerminal(world);
  terminal.enter('ems sv; echo "status $?"');
  await terminal.sees(/\[y\/N\]$/);
  terminal.enter('y');
  await terminal.sees(/SBCL.*\nstatus 0/);
  expect(terminal.screen('-S', '-200').match(/y\/N/g)).toHaveLength(1);
  await eventually(() => expect(world.jobs()).toEqual([]));
  expect(world.ems(['-nv', 'sv']).stderr).toContain('It depends on flake.lock, flake.nix, shell.nix');
  expect(world.mustEms(['prepare'])).toContain('depends on flake.lock, flake.nix, shell.nix');
});

test('bash comes from the cache that the flake’s nixConfig names', ({ world }) => {
  const cache = `file://${world.root}/cache?trusted=1`;
  world.addFlake().nix(['copy', '--to', cache, '--inputs-from', '.', 'nixpkgs#bashInteractive']);
  world.collectGarbage();
  addConfig(world, `extra-substituters = [ "${cache}" ];`);
  world.write('.config/nix/nix.conf', 'accept-flake-config = true\nrequire-sigs = false');
  // Nix takes a machine without a network for offline.
  world.configure('nixArgs: --option substitute true');
  expect(world.ems(['--debug', 'nix', 'sv']).stderr).toMatch(/copying path '\S+-bash-interactive/);
});

test('while a binary cache cannot be reached, an edited shell starts unless it needs a package', async ({ world }) => {
  const asked = [];
  const server = createServer((request, response) => {
    asked.push(request.url);
    readFile(`${world.root}/cache${request.url}`, (error, data) => response.writeHead(error ? 404 : 200).end(data));
  });
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => server.close());
  const cache = `http://127.0.0.1:${server.address().port}`;
  world.write(`${world.root}/cache/nix-cache-info`, `StoreDir: ${world.env.NIX_STORE_DIR}\n`);
  world.addFlake().write('.config/nix/nix.conf', `substituters = ${cache}\nsubstitute = true\ndownload-attempts = 1`);
  // Nix passes over a cache that has never answered, so the first shell must be one that the store lacks.
  world.setShells('lisp = mkShell { packages = [ sbcl ]; EDITED = 0; };');
  expect(await world.start(['sv']).done).toMatchObject(SBCL);
  expect(asked).toContain('/nix-cache-info');
  server.closeAllConnections();
  await new Promise((closed) => server.close(closed));

  world.setShells('lisp = mkShell { packages = [ sbcl ]; EDITED = 1; };');
  expect(world.ems(['sv'])).toMatchObject(SBCL);
  world.setShells('lisp = mkShell { packages = [ sbcl zsh ]; };');
  const result = world.ems(['sv']);
  expectFailure(result, 1, `the binary cache ${cache} cannot be reached`, 'add --no-substitute to "nixArgs"');
  expect(world.tree(world.env.NIX_STORE_DIR).filter((path) => path.endsWith('-zsh-5.9'))).toEqual([]);
  world.configure('nixArgs: --no-substitute');
  expect(world.ems(['sv'])).toMatchObject(SBCL);
  expect(world.ems(['-v', 'sv']).stderr).toContain('which is fresh');
});

test('a cache that Nix only warns of is not blamed for a builder that fails', async ({ world }) => {
  const server = createServer((_, response) => response.writeHead(503).end());
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => server.close());
  world.addFlake({ shells: 'lisp = mkShell { packages = [ (runCommand "bad" { } "exit 1") ]; };' });
  const cache = `http://127.0.0.1:${server.address().port}`;
  world.write('.config/nix/nix.conf', `substituters = ${cache}\nsubstitute = true\ndownload-attempts = 1`);
  const { stderr } = await world.start(['sv']).done;
  expect(stderr).toMatch(/warning: .*nix-cache-info[\s\S]*ems: Nix could not build the dev shell .*\n$/);
});

test('Nix and git are both found in a profile that is not on PATH', ({ world }) => {
  world.addFlake().release({});
  for (const name of ['nix', 'git']) {
    world.link(hostProgram(name), `.nix-profile/bin/${name}`);
    world.remove(`${world.env.PATH}/${name}`);
  }
  for (const args of [['sv'], ['--no-cache', 'sv'], ['u', '--commit'], ['sv']]) world.mustEms(args);
  expect(world.ems(['sv'])).toMatchObject({ ...SBCL, stderr: '' });
});

test.for([
  ['y', '', '7'],
  ['n', '', '1'],
  ['y', '--log-file log', '7'],
])('nixConfig is asked about once: answer %s %s', async ([answer, flags, cores], { world }) => {
  world.addFlake({
    shells:
      'lisp = mkShell { packages = [ (runCommand "spy" { } "echo cores=$NIX_BUILD_CORES ${sbcl.name} >&2; mkdir $out") ]; };',
  });
  world.edit('myflake/flake.nix', 'outputs =', 'nixConfig.cores = 7; outputs =');
  world.configure('nixArgs: --print-build-logs');
  world.write('.config/nix/nix.conf', 'cores = 1');
  world.release({ sbcl: { version: '3' } });
  const terminal = await openTerminal(world);
  terminal.enter(`ems u ${flags}; echo "status $?"`);
  await terminal.sees(/The flake sets cores = 7\n.*\[y\/N\]$/);
  terminal.enter(answer);
  await terminal.sees('status 0');
  const screen = terminal.screen('-S', '-200');
  expect(screen.match(/y\/N/g)).toHaveLength(1);
  expect(screen).toContain(`cores=${cores} sbcl-3`);
  expect(world.exists('.local/share/nix/trusted-settings.json')).toBe(false);
});

test('without a terminal, nixConfig is not accepted', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  world.edit('myflake/flake.nix', 'outputs =', 'nixConfig.cores = 7; outputs =');
  world.release({});
  expect(world.ems(['u'])).toMatchObject({ status: 0, stderr: expect.stringContaining('ignoring untrusted') });
  expect(calls().join()).not.toMatch(/accept-flake-config|cores/);
});
