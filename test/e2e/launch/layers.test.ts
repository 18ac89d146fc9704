// A launcher in the user's own dev shell, with the project's over it.
import { expect } from 'vitest';
import { expectFailure, followAdvice, pull, spyOnNix, spyOnNode, test, untilMemo } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

const hookOf = (name, more = '') =>
  `shellHook = "echo ${name} $PWD >>~/hooks; export LAST_HOOK=${name}; PATH=/${name}-hook:$PATH; ${more}";`;
const own = (value = 1, more = '') =>
  `lisp = mkShell { packages = [ emacs rlwrap ]; OWN = ${value}; BOTH = "own"; ${hookOf('own', more)} };`;
const project = (value = 1, more = '') =>
  `default = mkShell { packages = [ sbcl ]; PROJECT = ${value}; BOTH = "project"; ${hookOf('project', more)} };
   lisp = mkShell { PROJECT = "lisp"; };`;
const SHOW = '(princ (mapcar (quote getenv) (list "OWN" "PROJECT")))';
const EMACS = ['r', '--batch', '--eval', SHOW];
const LAYERED = ['--nearest', ...EMACS];
const SHELLS = { own, project };
const NAMES = { own: 'your own dev shell', project: "the project's dev shell" };

/** The user stands in ~/work/src, below the project. Returns the directories of the two flakes. */
function addFlakes(world, config = '') {
  world.write('work/src/main.lisp', '');
  world.addFlake({ shells: own() }).addFlake({ dir: world.cwd, shells: project() });
  world.configure(
    `commands:\n  vars: [env, '-0']\n  near: { run: [printenv, OWN, PROJECT], nearest: true }\n${config}`,
  );
  const dirs = { own: world.flake, project: world.cwd };
  world.cwd = world.path('work/src');
  return dirs;
}

function takeHookRuns(world) {
  const runs = world.read('hooks').replaceAll(world.home, '~').trim().split('\n');
  world.remove('hooks');
  return runs;
}

function variablesIn(output) {
  const documented =
    /^(EMS_\w+|SHELL|TMP|TMPDIR|TEMP|TEMPDIR|NIX_BUILD_TOP|NIX_CONFIG|NIX_BUILD_CORES|OLDPWD|SHLVL|_)=/;
  return output
    .split('\0')
    .filter((entry) => !documented.test(entry))
    .sort();
}

test.for([[[]], [['--no-cache']]])(
  'with %j, a launcher gets what two nested "nix develop" give',
  ([options], { world }) => {
    const dirs = addFlakes(world);
    const nix = hostProgram('nix');
    const enter = (dir) => ['bash', '--norc', '-c', 'cd "$0" && exec "$@"', dir];
    const inProject = [...enter(dirs.project), nix, 'develop', '-c', ...enter(world.cwd), 'env', '-0'];
    const expected = world.nix(['develop', '.#lisp', '-c', ...inProject]);
    const hooks = takeHookRuns(world);
    const got = world.mustEms([...options, '--nearest', 'vars']);
    expect(variablesIn(got)).toEqual(variablesIn(expected));
    expect(got.split('\0')).toEqual(expect.arrayContaining(['EMS_ACTIVE=default', `EMS_ACTIVE_FLAKE=${dirs.project}`]));
    expect([takeHookRuns(world), hooks]).toEqual(Array(2).fill(['own ~/myflake', 'project ~/work']));
  },
);

test('both shells are shared with their other uses, and a repeated launch starts neither Nix nor Node', async ({
  world,
}) => {
  const dirs = addFlakes(world);
  const nixCalls = spyOnNix(world);
  const nodeStarts = spyOnNode(world);
  expect(world.mustEms(EMACS)).toBe('(1 nil)');
  expect(world.ems(['--nearest', 'x', 'printenv', 'OWN', 'PROJECT']).stdout).toBe('1\n');
  nixCalls();
  const launch = () => world.ems(['r', '--nearest', ...EMACS.slice(1)]);
  const { stdout, stderr } = await untilMemo(nodeStarts, launch);
  expect([stdout, stderr.match(/^ems: .*/gm)]).toEqual(['(1 1)', null]);
  expect(nixCalls()).toEqual([]);
  world.setShells(own(2));
  expect(launch().stdout).toBe('(2 1)');
  await untilMemo(nodeStarts, launch);
  world.setShells(project(2), dirs.project);
  expect(launch().stdout).toBe('(2 2)');
});

test('the program starts in the current directory, and --shell is for the project', ({ world }) => {
  addFlakes(world);
  world.configure('commands: { run: { run: [printenv, PWD, OWN, PROJECT, EMS_ACTIVE] } }');
  expect(world.mustEms(['r', '--nearest', '--shell', 'lisp'])).toBe(`${world.cwd}\n1\nlisp\nlisp`);
  takeHookRuns(world);
  expect(world.mustEms(['r', '--nearest', '--here'])).toBe(`${world.cwd}\n1\n1\ndefault`);
  expect(takeHookRuns(world)).toEqual(['own ~/work/src', 'project ~/work/src']);
});

test('the field asks about a project, and uses one shell where there is only one', ({ world }) => {
  addFlakes(world);
  expectFailure(world.ems(['near']), 78, 'ems trust');
  world.mustEms(['trust']);
  expect(world.mustEms(['near'])).toBe('1\n1');
  world.setShells(own('"own"'));
  expect(world.ems(['near'], { cwd: world.home }).stdout).toBe('own\n');
  expect(world.ems(['--flake', '.', 'near']).stdout).toBe('1\n');
  world.write('work/.emsrc', 'commands: { theirs: [printenv, OWN, PROJECT] }');
  expect(world.ems(['--nearest', 'theirs']).stdout).toBe('1\n');
  world.remove('myflake');
  expect(world.ems(['near']).stdout).toBe('1\n');
  world.configure('flake: ~/typo');
  expectFailure(world.ems(LAYERED), 78, 'typo');
});

test('from inside either shell, PATH does not grow, and a program that was removed is gone', ({ world }) => {
  addFlakes(world);
  const pathIn = (args) => /(?<=\0PATH=)[^\0]*/.exec(`\0${world.mustEms(args)}`)[0];
  const path = pathIn(['--nearest', 'vars']);
  world.configure(`commands: { vars: [env, '-0'], ems: [ems], sh-c: [sh, -c] }`);
  for (const outer of [
    ['x', 'ems'],
    ['--nearest', 'x', 'ems'],
    ['--nearest', 'ems'],
  ])
    expect(pathIn([...(outer[0] === 'x' ? ['--flake', world.flake] : []), ...outer, '--nearest', 'vars'])).toBe(path);
  const edit = 'sed -i s/rlwrap// ~/myflake/shell.nix && ems --nearest vars';
  expect(path).toContain('rlwrap');
  expect(pathIn(['--nearest', 'sh-c', edit])).not.toContain('rlwrap');
});

test('a dry run prints a line that does the same', ({ world }) => {
  addFlakes(world);
  const pasted = (options) => world.must('sh', ['-c', world.mustEms(['-n', ...options, ...LAYERED])]);
  expect(world.mustEms(['-n', '--nearest', 'r']).replaceAll(world.home, '~')).toBe(
    "cd ~/myflake && nix develop '.#lisp' -c env -C ~/work nix develop . -c env -C ~/work/src emacs",
  );
  expect(pasted([])).toBe('(1 1)');
  world.mustEms(LAYERED);
  expect(pasted(['--last-good'])).toBe('(1 1)');
});

test.for(['own', 'project'])('if the %s shell is broken, that one alone is the last good one', (broken, { world }) => {
  const dirs = addFlakes(world);
  const nixCalls = spyOnNix(world);
  const other = broken === 'own' ? 'project' : 'own';
  world.mustEms(LAYERED);
  world.setShells('lisp = oops; default = oops;', dirs[broken]);
  world.setShells(SHELLS[other](2), dirs[other]);
  expectFailure(
    world.ems(LAYERED),
    1,
    `cannot get ${NAMES[broken]}`,
    new RegExp(`of ${dirs[broken]}, put --last-good`),
  );
  const stdout = broken === 'own' ? '(1 2)' : '(2 1)';
  nixCalls();
  const result = world.ems(['--last-good', ...LAYERED]);
  expect([result.stdout, nixCalls()]).toEqual([stdout, []]);
  expect(result.stderr.match(/last good shell of \S+/g)).toEqual([`last good shell of ${dirs[broken]},`]);
  world.configure('whenBroken: last-good');
  expect(world.ems(LAYERED)).toMatchObject({ status: 0, stdout });
});

test.for(['own', 'project'])('with whenBroken, the hook of the %s shell may exit', (broken, { world }) => {
  const dirs = addFlakes(world, 'whenBroken: last-good');
  world.mustEms(LAYERED);
  world.setShells(SHELLS[broken](2, 'exit 3'), dirs[broken]);
  const stderr = expect.stringMatching(`of ${dirs[broken]} exited with status 3`);
  expect(world.ems(LAYERED)).toMatchObject({ status: 0, stdout: '(1 1)', stderr });
});

test('an Emacs that crashes is blamed on your own shell', ({ world }) => {
  addFlakes(world, 'whenBroken: last-good');
  world.mustEms(LAYERED);
  pull(world, { emacs: { version: '30', crashes: true } });
  const stderr = expect.stringMatching(`emacs crashes .* of ${world.flake}`);
  expect(world.ems(LAYERED)).toMatchObject({ status: 0, stdout: '(1 1)', stderr });
  expect(world.mustEms(['--last-good', ...LAYERED])).toBe('(1 1)');
  expect(world.tree('.local/state').filter((path) => /\/work-.*\/failed-/.test(path))).toEqual([]);
});

test('on a terminal, ems offers your last good shell under a project that is new', async ({ world }) => {
  addFlakes(world);
  world.mustEms(EMACS);
  world.setShells('lisp = oops;');
  const terminal = await openTerminal(world);
  terminal.enter(`ems --nearest r --batch --eval '${SHOW}'`);
  await terminal.sees(`Start the last good shell "lisp" of ${world.flake}?`);
  terminal.enter('');
  await terminal.sees('(1 1)');
});

test('a project that has never worked does not lock you out', ({ world }) => {
  const dirs = addFlakes(world);
  world.configure('commands: { run: { run: [printenv, OWN], nearest: true } }');
  world.mustEms(['trust']);
  world.setShells('default = oops;', dirs.project);
  for (const options of [[], ['--last-good']]) {
    const result = world.ems([...options, 'r']);
    expectFailure(result, 1, "cannot get the project's dev shell");
    expect(followAdvice(world, result.stderr, /alone: (.*)\n$/).stdout).toBe('1\n');
  }
});

test('a program that neither shell has is reported', ({ world }) => {
  addFlakes(world);
  world.configure('commands: { site: [hugo] }');
  expectFailure(world.ems(['--nearest', 'site']), 127, '"hugo" is not in your dev shell or the project\'s');
});

test('a launcher with the field belongs to your flake for doctor, prepare and verify', ({ world }) => {
  addFlakes(world);
  world.configure('commands: { run: { nearest: true } }');
  world.link(hostProgram('false'), `${world.env.PATH}/emacs`);
  world.mustEms(['trust']);
  world.mustEms(EMACS);
  expect(world.mustEms(['doctor'])).toContain('run: emacs is in the dev shell "lisp"');
  expect(world.ems(['verify'])).toMatchObject({ status: 0, stderr: expect.stringContaining('started sbcl') });
});
