import { createServer } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { nixMinor, SBCL, spyOnNix, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

test('Lix’s extra line in the script is kept', ({ world }) => {
  const addLine = `sed '/^export NIX_BUILD_TOP=/a\\\nexport NIX_LOG_FD=2'`;
  spyOnNix(world.addFlake(), `if [ $1 = print-dev-env ]; then "$real" "$@" | ${addLine}; exit; fi`);
  world.mustEms(['sv']);
  expect(world.ems(['x', 'printenv', 'NIX_LOG_FD'])).toMatchObject({ stdout: '2\n', stderr: '' });
});

test.for(['1', '2'])(
  'Lix’s question about nixConfig, listed on descriptor %s, is asked once',
  async (fd, { world }) => {
    const asLix = `echo 'warning: The following settings require your decision:' >&2; echo '- cores = 7' >&${fd}; exit`;
    const calls = spyOnNix(world.addFlake(), `case "$*" in *'.#devShells --apply builtins.typeOf') ${asLix};; esac`);
    world.edit('myflake/flake.nix', 'outputs =', 'nixConfig.cores = 7; outputs =');
    world.release({});
    const terminal = await openTerminal(world);
    terminal.enter('ems u; echo "status $?"');
    await terminal.sees(/The flake sets cores = 7\n.*\[y\/N\]$/);
    terminal.enter('y');
    await terminal.sees('status 0');
    expect(calls().find((call) => call.startsWith('print-dev-env'))).toContain('--accept-flake-config');
  },
);

test('Determinate Nix’s account of an update reads like Nix’s', ({ world }) => {
  const shells = 'lisp = mkShell { packages = [ sbcl ] ++ (if pkgs ? zstd then [ pkgs.zstd ] else [ rlwrap ]); };';
  world.addFlake({ shells }).release({ zstd: { version: '1.5.7', padding: 2 ** 20 }, sbcl: { version: '3' } });
  const nixs = world.ems(['u', '--preview']).stdout;
  const reword = `sed -E 's/∅ → ([^,]*)/\\1 added/; s/([^ ]*) → ∅/\\1 removed/; s/ε/(no version)/'`;
  spyOnNix(world, `if [ $2 = diff-closures ]; then "$real" "$@" | ${reword} >~/said; cat ~/said; exit; fi`);
  expect(world.ems(['u', '--preview']).stdout).toBe(nixs);
  expect(world.read('said')).toMatch(/rlwrap: 0.46 removed.*zstd: 1.5.7 added/s);
  expect(nixs).toContain('zstd 1.5.7 added (+1.0 MiB)');
});

test('no request goes to the flake registry, as under nix develop', async ({ world }) => {
  let requests = 0;
  const server = createServer((_, response) => response.writeHead(404).end(`${++requests}`));
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => server.close());
  world.addFlake().release({ sbcl: { version: '3' } });
  const registry = `http://127.0.0.1:${server.address().port}/registry.json`;
  world.edit(`${world.env.NIX_CONF_DIR}/nix.conf`, `${world.root}/registry.json`, registry);
  for (const args of [['sv'], ['u'], ['doctor']]) expect((await world.start(args).done).status).toBe(0);
  expect((await world.start(['-v', 'sv']).done).stderr).toContain('bash-interactive');
  expect(requests).toBe(0);
  // The server does see a request when Nix makes one.
  await world.start(['--shell', 'lisp', 'x', 'nix', 'registry', 'list']).done;
  expect(requests).toBeGreaterThan(0);
});

test('every call honours nixArgs, before any option that acts at once', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  world.configure('nixArgs: --show-trace --offline');
  world.mustEms(['sv']);
  world.release({ sbcl: { version: '3' } });
  expect(world.ems(['u']).status).toBe(0);
  const made = calls().filter((call) => call !== '--version');
  expect(made.map((call) => call.split(' ')[0])).toEqual(expect.arrayContaining(['build', 'store', 'path-info']));
  expect(made.filter((call) => !call.split('--inputs-from')[0].includes('--show-trace --offline'))).toEqual([]);
});

test('a helper call that fails is reported as what it is', ({ world }) => {
  spyOnNix(world.addFlake(), 'case "$*" in $FAIL) echo "error: the disk is on fire" >&2; exit 1;; esac');
  const noBash = world.ems(['sv'], { env: { FAIL: '*bashInteractive' } });
  expect(noBash).toMatchObject({
    ...SBCL,
    stderr: expect.stringMatching(/warning: .*bashInteractive: the disk is on fire/),
  });
  world.mustEms(['sv', '--refresh'], { env: { FAIL: 'build*' } });
  expect(world.ems(['sv']).stderr).toContain('could not protect it from garbage collection (the disk is on fire)');
  expect(world.ems(['sv']).stderr).toBe('');
});

test.for(['USER', 'LOGNAME'])('Nix is found in the profile of the user that %s names on NixOS', (name, { world }) => {
  const nix = world.addFlake().link(hostProgram('nix'), 'per-user/bin/nix');
  world.remove(`${world.env.PATH}/nix`);
  // The tests may not write to /etc/profiles/per-user, so this name leads out of it.
  world.env[name] = `../../..${world.path('per-user')}`;
  expect(world.ems(['-n', 's']).stdout).toContain(`${nix} flake show`);
});

test.for(['.nix-profile', '.local/state/nix/profile'])(
  'Nix is found in %s when it is not on PATH',
  (profile, { world }) => {
    world.addFlake().link(hostProgram('nix'), `${profile}/bin/nix`);
    world.remove(`${world.env.PATH}/nix`);
    for (const args of [['sv'], ['--no-cache', 'sv']]) expect(world.ems(args)).toMatchObject(SBCL);
    expect(world.ems(['-n', 's']).stdout).toContain(`${profile}/bin/nix flake show`);
    expect(world.ems(['doctor']).stdout).toContain(`${profile}/bin/nix`);
  },
);

test('init and doctor say when Nix is too old for current nixpkgs', ({ world }) => {
  const isOld = nixMinor(world) < 18;
  expect(world.ems(['doctor']).stdout.includes('needs Nix 2.18')).toBe(isOld);
  expect(world.ems(['init']).stderr.includes('warning: current nixpkgs needs Nix 2.18')).toBe(isOld);
});

test('NIX_CONFIG_HOME and included files count among Nix’s settings', ({ world }) => {
  world.addFlake().env.NIX_CONFIG_HOME = world.path('own');
  world.mustEms(['sv']);
  for (const [file, text] of [
    ['own/nix.conf', 'include first.conf\n'],
    ['own/first.conf', '!include ../more/second.conf # optional\n'],
    ['more/second.conf', 'cores = 1\n'],
  ]) {
    if (!world.exists('own/first.conf')) world.write('own/first.conf', '');
    world.write(file, text);
    expect(world.ems(['sv']).stderr).toContain("Nix's settings changed");
  }
});
