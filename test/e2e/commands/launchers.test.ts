import { expect } from 'vitest';
import { expectFailure, spyOnNix, test } from '../../support/fixtures.js';
import { EMS, hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

test('launchers run by name and alias in the caller’s directory, and appear in help', ({ world }) => {
  world.addFlake().configure(`
commands:
  lisp: { alias: l, run: [sbcl, --version], description: My Lisp }
  where: pwd | cat && echo $EMS_ACTIVE
  loop: |
    for i in 1 2; do echo $i; done
`);
  expect(world.ems(['l']).stdout).toMatch(/^SBCL/);
  expect(world.ems(['where', '$(id)']).stdout).toBe(`${world.cwd}\nlisp $(id)\n`);
  expect(world.ems(['loop']).stdout).toBe('1\n2\n');
  expect(world.ems(['--help']).stdout).toMatch(/lisp, l \[args...\] +My Lisp/);
  expect(world.ems(['help', 'l']).stdout).toContain('Runs "sbcl --version" in your current directory');
  expectFailure(world.ems(['wher']), 64, 'Did you mean "where"?');
});

test.for(['echo a;', 'echo a &', 'echo a # note'])(
  'arguments after "%s" are refused, not run or lost',
  (run, { world }) => {
    world.configure(`commands: { say: "${run}" }`);
    expectFailure(world.ems(['say', 'id']), 64, '"say" cannot take arguments');
  },
);

test('a launcher’s name may hold what cac gives a meaning', ({ world }) => {
  world.addFlake().configure(`commands: { "<a>": { run: echo one, alias: "!" }, "1.10": echo two }`);
  expect(['<a>', '!', '1.10'].map((name) => world.ems([name]).stdout)).toEqual(['one\n', 'one\n', 'two\n']);
  expectFailure(world.ems(['other']), 64, 'unknown command');
});

test('a changed built-in launcher keeps its alias', ({ world }) => {
  world.configure('commands: { run: { run: [emacs, -nw] }, sbcl-version: { shell: old } }');
  expect(world.ems(['-n', 'r']).stdout).toBe(`cd ${world.flake} && nix develop '.#lisp' -c emacs -nw\n`);
  expect(world.ems(['-n', 'sv']).stdout).toContain("'.#old' -c sbcl --version");
});

test('a launcher’s own flake and shell yield to flags, but not to the environment', ({ world }) => {
  world.configure('commands: { site: { run: [hugo], flake: ~/blog, shell: default } }');
  const start = (args, env = {}) => world.ems(['-n', ...args, 'site'], { env }).stdout.split(' -c ')[0];
  expect(start([], { EMS_FLAKE: '/a', EMS_SHELL: 'b' })).toBe(`cd ${world.home}/blog && nix develop .`);
  expect(start(['--flake', '/a', '--shell', 'b'])).toBe("cd /a && nix develop '.#b'");
});

test.for([
  ['a: { run: x, alias: b }, b: x', /"b" is both an alias of the launcher "a" in .*config.yaml and the launcher "b"/],
  ['a: { run: x, alias: l }, b: { run: x, alias: l }', /"l" is both an alias of the launcher "a".*launcher "b"/],
])('the collision in "%s" is refused', ([commands, message], { world }) => {
  world.configure(`commands: { ${commands} }`);
  expectFailure(world.ems(['s']), 78, message);
});

test('a link named ems-<command> acts as that command', ({ world }) => {
  expect(world.addFlake().must(world.link(EMS, 'ems-run'), ['--batch', '--eval', '(princ (* 6 7))'])).toBe('42');
});

test('nixArgs go to each call that takes them', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  world.configure('nixArgs: [-L, --unset, LANG, --no-update-lock-file]');
  const results = [['x', 'printenv', 'LANG'], ['s'], ['u', '--no-verify']].map((args) => world.ems(args));
  expect(results.map(({ status }) => status === 0)).toEqual([false, true, true]);
  expect(calls().map((call) => call.split(' -c ')[0])).toEqual([
    'develop .#lisp.type --no-write-lock-file --no-eval-cache -L --no-update-lock-file',
    'develop .#lisp -L --unset LANG --no-update-lock-file',
    'flake show -L --no-update-lock-file',
    'flake update -L',
  ]);
});

test.for([
  ['bash', '.bashrc', 'PS1="in $EMS_ACTIVE> "'],
  ['zsh', '.zshrc', 'PS1="in $EMS_ACTIVE> "'],
  ['fish', '.config/fish/config.fish', 'function fish_prompt; echo "in $EMS_ACTIVE> "; end'],
])('shell opens %s with its rc file', async ([name, rc, content], { world }) => {
  world.addFlake().write(rc, content);
  // With this directory fish does not start a background job to scan the manual pages.
  world.write('.local/share/fish/generated_completions/none', '');
  const terminal = await openTerminal(world);
  terminal.enter(`SHELL=${hostProgram(name)} ems sh; echo "status $?"`);
  await terminal.sees('in lisp>');
  terminal.enter('sbcl --version; pwd; exit 3');
  await terminal.sees(new RegExp(`SBCL \\d.*\n${world.cwd}\n(.*\n)*status 3`));
});

test.for(['list', 'env', 'prepare', 'verify', 'help', 'sv'])(
  'a config with a launcher named %s loads, and the built-in command says so',
  (name, { world }) => {
    world.addFlake().configure(`commands: { ${name}: { run: echo mine, alias: other } }`);
    const { status, stdout, stderr } = world.ems([name]);
    expect([status, stdout === 'mine\n']).toEqual([0, false]);
    expect(stderr).toMatch(new RegExp(`the launcher "${name}" in \\S+config.yaml needs another name`));
    expect(world.ems(['other'])).toMatchObject({ stdout: 'mine\n', stderr: expect.not.stringContaining('warning') });
  },
);
