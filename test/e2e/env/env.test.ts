import { expect } from 'vitest';
import { expectFailure, gate, nixKind, spyOnNode, test, untilMemo } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';

const ODD = `it's "é" $(touch ran) \`id\` \\ *\nend\n`;
const SHELLS = `lisp = mkShell {
  packages = [ sbcl ];
  version = "1";
  ODD = builtins.readFile ./odd.txt;
  shellHook = "echo hook speaks; export HOOKED=$GIVEN; unset DROPPED; greet() { :; }; export -f greet";
};`;
const DUMP = `node -p 'JSON.stringify(process.env)'`;
const env = { GIVEN: 'given', DROPPED: '1' };

function addFlake(world) {
  world.write('myflake/odd.txt', ODD);
  world.write('myflake/main.lisp', '');
  return world.addFlake({ shells: SHELLS });
}

test.for([
  ['sh', 'eval "$(ems env)"'],
  ['zsh', 'eval "$(ems env sh)"'],
  ['fish', 'ems env fish | source'],
])('%s gets the environment of a launch', ([shell, load], { world }) => {
  addFlake(world).write('.local/share/fish/generated_completions/none', '');
  const comparable = (json) =>
    Object.entries(JSON.parse(json))
      .filter(([name]) => !/^(_|OLDPWD|SHLVL|BASH_FUNC.*|version|USER|LOGNAME)$/.test(name))
      .sort();
  const launched = world.must('sh', ['-c', `ems x ${DUMP}`], { env });
  // Twice, since PATH must not grow.
  const loaded = world.run(hostProgram(shell), ['-c', `${load}; ${load}; ${DUMP}`], { env });
  expect(loaded.stderr).toBe('hook speaks\n'.repeat(2));
  expect(comparable(loaded.stdout)).toEqual(comparable(launched));
  expect(JSON.parse(loaded.stdout).ODD).toBe(ODD);
});

test.for([[], ['--no-cache'], ['--last-good']].map((mode) => ({ mode })))(
  '--json $mode holds only what changes',
  ({ mode }, { world }) => {
    addFlake(world).mustEms(['sv']);
    const { stdout, stderr } = world.ems(['env', '--json', ...mode], { env });
    const changes = JSON.parse(stdout);
    expect(changes).toMatchObject({ ODD, HOOKED: 'given', DROPPED: null, EMS_ACTIVE: 'lisp' });
    expect(Object.keys(changes).filter((name) => ['HOME', 'GIVEN', 'PWD', 'SHLVL'].includes(name))).toEqual([]);
    expect(stderr).toContain('hook speaks\n');
  },
);

test.for([
  ['bash', 'set -e; eval "$(ems env)"'],
  ['sh', 'set -e; eval "$(ems env)"'],
  ['zsh', 'set -e; eval "$(ems env)"'],
  ['fish', 'ems env fish | source'],
])('%s loads a shell whose variables have names that it keeps for itself', ([shell, load], { world }) => {
  const names = 'path = "x"; status = "x"; options = "x"; fish_kill_signal = "x"; zzz = "last";';
  world.addFlake({ shells: `lisp = mkShell { ${names} shellHook = "export UID EUID PPID"; };` }).mustEms(['prepare']);
  world.write('.local/share/fish/generated_completions/none', '');
  expect(world.run(hostProgram(shell), ['-c', `${load}; printenv UID zzz`])).toMatchObject({
    stdout: `${process.getuid()}\nlast\n`,
    stderr: '',
  });
});

test.for([[], ['--no-cache']].map((mode) => ({ mode })))(
  '$mode through a link, the hook sees the path as it was entered',
  ({ mode }, { world }) => {
    world.write('myflake/sub/file', '');
    world.addFlake({ shells: 'lisp = mkShell { shellHook = "export ROOT=$PWD"; };' }).link('myflake', 'link');
    const from = (dir, line) => world.must('sh', ['-c', `cd ~/${dir}; ${line}`]);
    const ems = ['ems', ...mode].join(' ');
    const nixs = from('link', 'nix develop .#lisp -c printenv ROOT');
    expect(nixs).toBe(world.path('link'));
    for (const [dir, line] of [
      ['link', `${ems} --here x printenv ROOT`],
      ['link', `eval "$(${ems} --here env)"; echo $ROOT`],
      ['link/sub', `${ems} x printenv ROOT`],
      ['link/sub', `${ems} x --log-file ~/log printenv ROOT`],
    ])
      expect(from(dir, line), line).toBe(nixs);
  },
);

test('bad usage, and a hook that ends early, print no environment', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { shellHook = "exit"; };' });
  expectFailure(world.ems(['env', 'fsh']), 64, 'Did you mean "fish"?');
  expectFailure(world.ems(['env', 'fish', '--json']), 64, 'contradict');
  expectFailure(world.ems(['env']), 1, 'before the program started');
});

test('through plain nix develop, the result is the same and nothing is left behind', ({ world }) => {
  addFlake(world);
  const changesIn = (mode) => JSON.parse(world.mustEms([...mode, 'env', '--json'], { env: { ...env, TEMP: '' } }));
  expect(changesIn(['--no-cache'])).toEqual(changesIn([]));
  // Lix leaves an empty folder of its own, under a name that ems cannot know.
  const byLix = nixKind(world) === 'Lix' ? [expect.stringContaining('/nix-develop-')] : [];
  expect(world.tree(world.env.TMPDIR)).toEqual(byLix);
  const load = 'eval "$(ems --no-cache env)"; echo "$PATH $XDG_DATA_DIRS"';
  const [once, twice] = world.must('sh', ['-c', `${load}; ${load}`]).split('\n');
  expect(twice).toBe(once);
});

test('a repeated ems env starts no Node, and waits for nothing that the hook leaves running', async ({ world }) => {
  const stop = gate(world);
  const hook = `exec 9>~/lock; (${stop.code}) >/dev/null 2>&1 & export HOOKED=$GIVEN`;
  const nodeStarts = spyOnNode(world.addFlake({ shells: `lisp = mkShell { shellHook = "${hook}"; };` }));
  expect(world.mustEms(['env'], { env })).toContain("export HOOKED='given'");
  await stop.reached();
  stop.open();
  for (const format of ['sh', 'direnv']) {
    await untilMemo(nodeStarts, () => world.mustEms(['env', format]));
    expect(world.mustEms(['env', format], { env: { GIVEN: 'later' } })).toContain("export HOOKED='later'");
    expect(nodeStarts()).toBe(0);
  }
});

test.for([[], ['--no-cache']].map((mode) => ({ mode })))(
  '$mode --here runs the hook as nix develop does',
  ({ mode }, { world }) => {
    world.addFlake({ shells: 'lisp = mkShell { shellHook = "export VENV=$PWD/.venv"; };' });
    const show = ['sh', '-c', 'echo $VENV $PWD'];
    const nixs = world.must('nix', ['develop', `${world.flake}#lisp`, '-c', ...show]);
    expect(nixs).toBe(`${world.cwd}/.venv ${world.cwd}`);
    expect(world.mustEms([...mode, '--here', 'x', ...show])).toBe(nixs);
    expect(world.must('sh', ['-c', world.mustEms(['-n', '--here', 'x', ...show])])).toBe(nixs);
    expect(JSON.parse(world.mustEms([...mode, 'env', '--here', '--json'])).VENV).toBe(`${world.cwd}/.venv`);
    expect(JSON.parse(world.mustEms([...mode, 'env', '--json'])).VENV).toBe(`${world.flake}/.venv`);
    world.configure('commands: { say: echo }');
    expect(world.mustEms([...mode, 'say', '--here'])).toBe('--here');
  },
);

test.for([
  ['exec bash -c true', ['env']],
  ['exec bash -c false', ['env', '--json']],
  ['exec bash -c true', ['--no-cache', 'env']],
  ['exec bash -c true', ['env', 'direnv']],
])('a hook that ends in "%s" is named as the cause by %s', ([hook, args], { world }) => {
  world.addFlake({ shells: `lisp = mkShell { shellHook = "${hook}"; };` });
  const { status, stdout, stderr } = world.ems(args);
  expect(status).toBe(1);
  expect(stdout).not.toContain('export ');
  expect(stderr).toMatch(/the shellHook of the dev shell "lisp" did not return.*\n.*"exec"/);
});

test('a hook that exits is reported once', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { shellHook = "exit 3"; };' });
  const { status, stderr } = world.ems(['env']);
  expect([status, stderr.match(/shellHook of/g).length]).toEqual([3, 1]);
});
