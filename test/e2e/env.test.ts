import { readFileSync, utimesSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, spyOnNix, test } from '../support/fixtures.js';
import { hostProgram, ROOT } from '../support/host.js';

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
    addFlake(world).ems(['sv']);
    const { stdout, stderr } = world.ems(['env', '--json', ...mode], { env });
    const changes = JSON.parse(stdout);
    expect(changes).toMatchObject({ ODD, HOOKED: 'given', DROPPED: null, EMS_ACTIVE: 'lisp' });
    expect(Object.keys(changes).filter((name) => ['HOME', 'GIVEN', 'PWD', 'SHLVL'].includes(name))).toEqual([]);
    expect(stderr).toContain('hook speaks\n');
  },
);

test('bad usage, and a hook that ends early, print no environment', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { shellHook = "exit"; };' });
  expectFailure(world.ems(['env', 'fsh']), 64, 'Did you mean "fish"?');
  expectFailure(world.ems(['env', 'fish', '--json']), 64, 'contradict');
  expectFailure(world.ems(['env']), 1, 'ended before the program started');
});

test('the recipe for direnv keeps the last good shell while the flake is broken', ({ world }) => {
  world.link(hostProgram('direnv'), `${world.env.PATH}/direnv`);
  const recipe = /^eval .*--last-good.*$/m.exec(readFileSync(`${ROOT}/docs/recipes.md`, 'utf8'))[0];
  addFlake(world).write('myflake/.envrc', recipe);
  world.must('direnv', ['allow', world.flake]);
  for (const shells of [SHELLS, 'lisp = oops;']) {
    world.setShells(shells);
    expect(world.must('direnv', ['exec', world.flake, 'sbcl', '--version'])).toMatch(/^SBCL/);
  }
});

test('direnv loads the shell, and reloads for just what it depends on', ({ world }) => {
  world.link(hostProgram('direnv'), `${world.env.PATH}/direnv`);
  const calls = spyOnNix(addFlake(world));
  world.write('myflake/.envrc', 'eval "$(ems --flake . env direnv)"');
  world.must('direnv', ['allow', world.flake]);
  /** What direnv does at a prompt. Returns whether it loaded anything. */
  const prompt = () => {
    const { stdout } = world.run('direnv', ['export', 'json'], { cwd: world.flake });
    for (const [name, value] of Object.entries(JSON.parse(stdout || '{}'))) world.env[name] = value ?? undefined;
    return stdout !== '';
  };
  // direnv compares times in whole seconds.
  let time = 1e9;
  const edit = (file, from, to) => [
    world.edit(`myflake/${file}`, from, to),
    utimesSync(world.path(`myflake/${file}`), ++time, time),
  ];

  world.mustEms(['prepare']);
  expect(prompt()).toBe(true);
  expect(world.must('sbcl', ['--version'])).toMatch(/^SBCL/);
  calls();
  edit('main.lisp', '', '(print 1)');
  expect(prompt()).toBe(false);
  expect(world.must('direnv', ['exec', world.flake, 'printenv', 'version'])).toBe('1');
  expect(calls()).toEqual([]);

  for (const [from, to, version] of [
    ['"1"', '"2"', '2'],
    ['"2"', 'oops', undefined],
    ['oops', '"3"', '3'],
  ]) {
    edit('shell.nix', from, to);
    expect(prompt()).toBe(true);
    expect(world.env.version).toBe(version);
  }
  edit('odd.txt', 'end', 'fin');
  expect(prompt()).toBe(true);
});
