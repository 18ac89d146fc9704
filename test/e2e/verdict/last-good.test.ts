import { expect } from 'vitest';
import { expectFailure, gate, SBCL, spyOnNix, spyOnNode, test, untilMemo } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

const EMACS = ['r', '--batch', '--eval', '(princ (getenv "VALUE"))'];
const shellWith = (value, more = '', packages = 'emacs sbcl') =>
  `lisp = mkShell { packages = [ ${packages} ]; VALUE = "${value}"; ${more} };`;

function addLaunched(world) {
  world.addFlake({ shells: shellWith('good', 'shellHook = "echo >>~/hooks";') });
  expect(world.ems(EMACS).stdout).toBe('good');
}

function expectLastGood(world, value = 'good') {
  world.remove(world.nixpkgs);
  world.remove('.cache');
  world.collectGarbage();
  expect(world.ems(['--last-good', ...EMACS])).toMatchObject({ status: 0, stdout: value });
}

test('after Emacs was removed from the flake', ({ world }) => {
  addLaunched(world);
  for (const round of [1, 2, 3, 4, 5]) {
    world.setShells(shellWith(round, '', 'sbcl'));
    expect(world.ems(['sv'])).toMatchObject(SBCL);
  }
  expectFailure(world.ems(EMACS), 127, '"emacs" is not in the dev shell', '--last-good');
  expect(world.ems(['x', 'hugo']).stderr).not.toContain('--last-good');
  expectLastGood(world);
  expect(world.ems(['--last-good', 'x', 'emacs', ...EMACS.slice(1)]).stdout).toBe('good');
});

test.for([
  // More rounds than ems keeps records.
  ['exit 1', 1, 5],
  ['exit', 0, 1],
  ['set -e; (exit 3); echo on', 3, 1],
])('after a hook that does "%s"', ([hook, status, rounds], { world }) => {
  addLaunched(world);
  for (let round = 1; round <= rounds; round++) {
    world.setShells(shellWith(round, `shellHook = "${hook}";`));
    expectFailure(world.ems(EMACS), status, 'before the program started', '--last-good');
  }
  expectLastGood(world);
});

test('a hook with an EXIT trap of its own keeps its trap and its status', ({ world }) => {
  addLaunched(world);
  world.setShells(shellWith('next', `shellHook = "trap 'echo >~/trapped' EXIT; set -eu; (exit 4)";`));
  expectFailure(world.ems(EMACS), 4);
  expect(world.exists('trapped')).toBe(true);
  expectLastGood(world);
});

test('a hook that ends early in the only record does not keep --last-good from starting', ({ world }) => {
  world.addFlake({ shells: shellWith('only', 'shellHook = "exit 1";') });
  expectFailure(world.ems(EMACS), 1, 'before the program started');
  expectLastGood(world, 'only');
});

test('after five updates in a row to an Emacs that crashes', ({ world }) => {
  world.addFlake({ shells: shellWith('${emacs.name}', 'shellHook = "echo >>~/hooks";') }).mustEms(['sv']);
  for (let round = 1; round <= 5; round++) {
    world.release({ emacs: { version: `30.${round}`, crashes: true } });
    world.nix(['flake', 'update']);
    expect(world.ems(EMACS)).toMatchObject({
      signal: 'SIGSEGV',
      stderr: expect.stringMatching(/emacs crashes.*\n.*--last-good/),
    });
  }
  expect(world.ems(['doctor'])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/failure +launcher +run: emacs crashes/),
  });
  expect(world.read('hooks')).toHaveLength(6);
  expectLastGood(world, 'emacs-28.2');
});

test('a check runs without the hook or input, and never at a warm launch', ({ world }) => {
  addLaunched(world);
  world.configure(`commands: { mine: { run: [sbcl, --version], check: 'echo "$VALUE $(cat)" >>~/checks' } }`);
  world.setShells(shellWith('next', 'shellHook = "export VALUE=hooked";'));
  for (const _ of [1, 2, 3]) expect(world.ems(['mine'], { input: 'typed' })).toMatchObject(SBCL);
  // No job has run, so a new file makes ems ask Nix. But the shell is the same.
  world.write('myflake/new.el', '');
  world.commit();
  expect(world.ems(['mine']).stderr).toContain('asking Nix');
  expect(world.read('checks')).toBe('next \n');
});

test('about four records are kept, the least recently used going first', ({ world }) => {
  world.addFlake();
  const launch = (round) => {
    world.setShells(`lisp = mkShell { ROUND = ${round}; };`);
    return world.mustEms(['x', 'printenv', 'NIX_GCROOT']);
  };
  const envs = [1, 2, 3, 4].map(launch);
  launch(1);
  envs.push(launch(5));
  world.collectGarbage();
  expect(envs.map((env) => world.exists(env))).toEqual([true, false, true, true, true]);
});

test.for(['shel: typo', 'commands: {', 'commands: { a: { run: x, alias: b }, b: x }'])(
  'after the config became "%s"',
  (broken, { world }) => {
    world.addFlake({ dir: world.path('dots'), shells: shellWith('good').replace('lisp', 'mine') });
    world.configure('flake: ~/dots\nshell: mine\ncommands: { version: [sbcl, --version] }');
    world.mustEms(['sv']);
    world.configure(broken);
    const calls = spyOnNix(world);
    expectFailure(world.ems(EMACS), 78, 'config.yaml', '--last-good');
    for (const args of [['s'], ['unknown']]) expect(world.ems(args).stderr).not.toContain('--last-good');
    expect(world.ems(['--last-good', 'version'])).toMatchObject({
      ...SBCL,
      stderr: expect.stringContaining('config.yaml'),
    });
    expect(calls()).toEqual([]);
    expectLastGood(world);
  },
);

test('the settings of a project file that is no longer trusted are not used', ({ world }) => {
  addLaunched(world);
  world.write('work/.emsrc', 'commands: { run: echo project }');
  world.mustEms(['trust']);
  expect(world.ems(['r']).stdout).toBe('project\n');
  world.configure('shel: typo');
  expect(world.ems(['--last-good', 'r']).stdout).toBe('project\n');
  world.write('work/.emsrc', 'commands: { run: echo changed }');
  expectLastGood(world);
});

test('on a terminal, a broken config gets the offer', async ({ world }) => {
  world.addFlake().mustEms(['sv']);
  world.configure('shel: typo');
  const terminal = await openTerminal(world);
  for (const [answer, result] of [
    ['n', /nothing was started\nstatus 78/],
    ['', /SBCL .*\nstatus 0/],
  ]) {
    terminal.enter('ems sv; echo "status $?"');
    await terminal.sees(/last launch\? \[Y\/n\]$/);
    terminal.enter(answer);
    await terminal.sees(result);
  }
});

test.for(['flake: ~/myflak', 'shell: lsip'])('after the typo "%s", the advice starts the editor', (typo, { world }) => {
  world.configure('flake: ~/myflake\nshell: lisp');
  addLaunched(world);
  world.addFlake({ dir: world.path('project') }).configure(typo);
  // Neither of these shows that the mistyped value works.
  world.mustEms(['config']);
  world.mustEms(['--flake', '~/project#lisp', 'sv']);
  expect(world.ems(EMACS).stderr).toMatch(/as it was at the last launch, put --last-good before the command/);
  expectLastGood(world);
});

test.for(['flake: ~/myflak', 'shell: lsip', 'flake: "~/myflake#lsip"'])(
  'after the typo %s in a launcher, and a launch of another, --last-good starts the editor',
  (typo, { world }) => {
    addLaunched(world);
    world.configure(`commands: { run: { ${typo} } }`);
    world.mustEms(['sv']);
    expect(world.ems(['--last-good', ...EMACS])).toMatchObject({ status: 0, stdout: 'good' });
  },
);

test('while the program crashes, each launch says so, and a terminal gets the offer', async ({ world }) => {
  const nodeStarts = spyOnNode(world);
  addLaunched(world);
  world.release({ emacs: { version: '30', crashes: true } });
  world.nix(['flake', 'update']);
  await untilMemo(nodeStarts, () => world.mustEms(['sv']));
  for (const _ of [1, 2, 3, 4]) expect(world.ems(EMACS).stderr).toMatch(/warning: emacs crashes.*\n.*--last-good/);
  expect(world.ems(['doctor']).stdout).toMatch(/emacs crashes.*\n.*--last-good before the command.*: ems rollback\n/);

  const terminal = await openTerminal(world);
  for (const [answer, result] of [
    ['n', /status 139/],
    ['', /GNU Emacs(.*\n)+status 0/],
  ]) {
    terminal.enter('ems r -- --version; echo "status $?"');
    await terminal.sees(/instead\? \[Y\/n\]$/);
    terminal.enter(answer);
    await terminal.sees(result);
  }
});

test('ems x warns of a program that is known to crash, whatever else it has started', async ({ world }) => {
  const nodeStarts = spyOnNode(world);
  addLaunched(world);
  world.release({ emacs: { version: '30', crashes: true } });
  world.nix(['flake', 'update']);
  const startOther = () => world.mustEms(['x', 'printenv', 'HOME']);
  await untilMemo(nodeStarts, startOther);
  expect(world.ems(EMACS).stderr).toContain('warning: emacs crashes');
  for (const _ of [1, 2, 3]) {
    expect(world.ems(['x', 'emacs', '--batch']).stderr).toContain('warning: emacs crashes');
    startOther();
  }
});

test('the warning ends when the check passes again, and a check that fails everywhere runs only once', ({ world }) => {
  world.configure(`commands: { mine: { run: [sbcl, --version], check: 'echo >>~/checks; [ $VALUE != "$FAIL" ]' } }`);
  addLaunched(world);
  world.setShells(shellWith('next'));
  expect(world.ems(['mine'], { env: { FAIL: 'next' } }).stderr).toContain('sbcl fails its check (exit status 1)');
  expect(world.ems(['mine'])).toMatchObject({ ...SBCL, stderr: '' });

  world.edit('.config/ems/config.yaml', '!=', '=');
  world.write('checks', '');
  for (const _ of [1, 2, 3]) expect(world.ems(['mine'])).toMatchObject({ ...SBCL, stderr: '' });
  expect(world.read('checks')).toBe('\n\n');
});

test('a check that leaves a daemon behind is not waited for', async ({ world }) => {
  const daemon = gate(world);
  world.write('daemon', daemon.code);
  // The parent exits once its child has left the process group.
  const code = 'pipe R, W; if (fork) { close W; <R>; print "ready"; exit 3 } setsid; exec "sh", "$ENV{HOME}/daemon"';
  const check = [hostProgram('perl'), '-MPOSIX', '-e', code];
  world.configure(JSON.stringify({ commands: { mine: { run: ['sbcl'], check } } }));
  addLaunched(world);
  const { stdout } = world.ems(['doctor']);
  await daemon.reached();
  daemon.open();
  expect(stdout).toMatch(/mine: sbcl fails its check \(exit status 3\).*: ready/);
});

test('clean says that the last good shell goes too', ({ world }) => {
  addLaunched(world);
  expect(world.ems(['clean']).stderr).toContain('including the last good ones');
  expectFailure(
    world.ems(['--last-good', 'sv']),
    1,
    'there is no last good shell',
    '"ems clean" has dropped it',
    'without --last-good',
  );
  expect(world.ems(['sv'])).toMatchObject(SBCL);
});
