import { chmodSync, readFileSync, statSync, utimesSync } from 'node:fs';
import { expect } from 'vitest';
import { eventually, spyOnNix, test } from '../../support/fixtures.js';
import { hostProgram, ROOT } from '../../support/host.js';

const RECIPE = /^eval .*env direnv.*$/m.exec(readFileSync(`${ROOT}/docs/recipes.md`, 'utf8'))[0];
const WITH_OR = 'eval "$(ems --flake . env direnv </dev/null || ems --flake . --last-good env direnv)"';

const shellWith = (value, hook = '') =>
  `lisp = mkShell { packages = [ sbcl ]; VALUE = ${value}; shellHook = ''echo >>~/hooks; ${hook}''; };`;

// direnv compares times in whole seconds, so each save gets a time of its own.
let time = 1e9;

function addProject(world, shells, { envrc = RECIPE, prepare = true } = {}) {
  world.link(hostProgram('direnv'), `${world.env.PATH}/direnv`);
  const save = (file, text) => utimesSync(world.write(`myflake/${file}`, text), ++time, time);
  for (const file of ['main.c', 'data', 'parts/a.nix']) save(file, '1');
  world.write('myflake/.envrc', envrc);
  world.addFlake({ shells }).must('direnv', ['allow', world.flake]);
  if (prepare) world.mustEms(['prepare']);
  return {
    save,
    saveShell: (text) => save('shell.nix', `{ pkgs, ... }: with pkgs; { ${text} }`),
    git: (...args) => {
      world.git(args);
      utimesSync(world.path('myflake/.git/index'), ++time + 1e9, time + 1e9);
    },
    /** What direnv does at a prompt. Returns what it said, which is nothing unless it loads. */
    prompt: () => {
      const { stdout, stderr } = world.run('direnv', ['export', 'json'], { cwd: world.flake });
      for (const [name, value] of Object.entries(JSON.parse(stdout || '{}'))) world.env[name] = value ?? undefined;
      return stderr;
    },
  };
}

test.for([
  ['looks for a path below a file', 'toString (builtins.pathExists ./parts/a.nix/default.nix)', () => {}],
  [
    'looks for one below a file that git ignores',
    'toString (builtins.pathExists ./local/default.nix)',
    (world) => ['.gitignore', 'local'].map((name) => world.write(`myflake/${name}`, 'local')),
  ],
  ['copies a loop of links', '"${./parts}"', (world) => world.link('loop', 'myflake/parts/loop')],
])('direnv keeps its watches if the shell %s', ([, other, setUp], { world }) => {
  setUp(world);
  const { save, prompt } = addProject(world, shellWith(`builtins.readFile ./data; OTHER = ${other}`));
  expect(prompt()).not.toContain('error');
  expect(prompt()).toBe('');
  save('data', '2');
  prompt();
  expect(world.env.VALUE).toBe('2');
});

test('outside git, direnv sees a file become the directory that the shell looks into', ({ world }) => {
  const { save, prompt } = addProject(world, shellWith('builtins.pathExists ./parts/a.nix/b'), { prepare: false });
  world.remove('myflake/.git');
  utimesSync(world.path('myflake/parts'), ++time, time);
  world.mustEms(['prepare']);
  prompt();
  expect(world.env.VALUE).toBe('');
  world.remove('myflake/parts/a.nix');
  save('parts/a.nix/b', '');
  prompt();
  expect(world.env.VALUE).toBe('1');
});

test('direnv reloads for a dependency, and not for other files, git add or a commit', ({ world }) => {
  const calls = spyOnNix(world);
  const { save, saveShell, git, prompt } = addProject(world, shellWith('builtins.readFile ./data'));
  calls();
  expect(prompt()).toContain('loading');
  expect(world.must('sbcl', ['--version'])).toMatch(/^SBCL/);
  expect(calls()).toEqual([]);
  for (const step of [
    () => save('main.c', '2'),
    () => [save('new.c', ''), git('add', '.')],
    () => git('commit', '-qm', 'More'),
  ]) {
    step();
    expect(prompt()).toBe('');
  }
  for (const [step, value] of [
    [() => save('data', '2'), '2'],
    [() => saveShell(shellWith('3')), '3'],
  ]) {
    step();
    prompt();
    expect([world.env.VALUE, prompt()]).toEqual([value, '']);
  }
});

test('after a change to the shell, neither git status nor the end of the job reloads at an idle prompt', async ({
  world,
}) => {
  const { save, saveShell, git, prompt } = addProject(world, shellWith('1'));
  world.allowBackground();
  // If a file is from the same second as the index, git rewrites that later. The manual states this limit.
  for (const file of world.git(['ls-files']).split('\n')) utimesSync(world.path(`myflake/${file}`), 1e9, 1e9);
  world.git(['update-index', '--refresh']);
  // This leaves the index with a time that git status would correct.
  save('main.c', '1');
  utimesSync(world.path('myflake/.git/index'), 2e9, 2e9);
  saveShell(shellWith('2'));
  prompt();
  await eventually(() => expect(world.jobs()).toEqual([]));
  world.git(['status']);
  expect(prompt()).toBe('');
  git('commit', '-qam', 'One');
  expect(prompt()).toContain('loading');
  git('commit', '-q', '--allow-empty', '-m', 'Two');
  expect(prompt()).toBe('');
});

test.for([
  ['the recipe', RECIPE],
  ['the recipe with ||', WITH_OR],
])('with %s, a broken flake loads the last good shell, and its fix is noticed', ([, envrc], { world }) => {
  const { save, saveShell, git, prompt } = addProject(world, shellWith('1'), { envrc });
  prompt();
  save('new.nix', '2');
  for (const broken of [shellWith('2', 'exit 3'), shellWith('import ./new.nix')]) {
    saveShell(broken);
    expect(prompt()).toContain('warning: using the last good shell');
    expect([world.env.VALUE, prompt()]).toEqual(['1', '']);
    expect(world.must('direnv', ['exec', world.flake, 'sbcl', '--version'])).toMatch(/^SBCL/);
    expect(world.ems(['env', 'direnv']).status).not.toBe(0);
  }
  git('add', 'new.nix');
  prompt();
  expect(world.env.VALUE).toBe('2');
  world.configure('shel: typo');
  expect(world.must('direnv', ['exec', world.flake, 'printenv', 'VALUE'])).toBe('2');
});

test.for([
  ['a broken flake', (project) => project.saveShell('lisp = oops;')],
  ['a broken config', (_, world) => world.configure('shel: typo')],
])('with no last good shell, %s fails the load and names direnv reload', ([, breakIt], { world }) => {
  const project = addProject(world, shellWith('1'), { prepare: false });
  breakIt(project, world);
  expect(project.prompt()).toContain('direnv reload');
  expect(world.run('direnv', ['exec', world.flake, 'touch', 'ran']).status).not.toBe(0);
  expect(world.exists('work/ran')).toBe(false);
  project.saveShell(shellWith('2'));
  world.configure('');
  world.must('direnv', ['reload'], { cwd: world.flake });
  // It touches .envrc, which direnv sees only in a later second.
  utimesSync(world.path('myflake/.envrc'), ++time, time);
  project.prompt();
  expect(world.env.VALUE).toBe('2');
});

test.for([
  ['all files count', '1', false],
  ['the shell lists a directory', 'toString (builtins.attrNames (builtins.readDir ./parts))', true],
])('while %s, idle prompts do not reload for what the hook writes', ([, value, prepare], { world }) => {
  const hook = 'touch shell.nix data; echo more >>main.c';
  const { git, prompt } = addProject(world, shellWith(value, hook), { prepare });
  prompt();
  for (const _ of [1, 2]) {
    git('status');
    expect(prompt()).toBe('');
  }
  expect(world.read('hooks')).toBe('\n');
});

test.for(['hook', 'evaluation'])('a dependency that is saved during the %s is not missed', (step, { world }) => {
  // The brackets keep the hook's own text from matching.
  const saveOnce = 'if rm ~/armed 2>/dev/null; then sed -i s/1[1]1/222/ shell.nix; fi';
  if (step === 'evaluation') spyOnNix(world, `if [ $1 = print-dev-env ]; then "$real" "$@"; ${saveOnce}; exit; fi`);
  const { prompt } = addProject(world, shellWith('111', step === 'hook' ? saveOnce : ''), { prepare: false });
  world.write('armed', '');
  prompt();
  expect(world.env.VALUE).toBe('111');
  prompt();
  expect([world.env.VALUE, prompt()]).toEqual(['222', '']);
});

test.for([
  ['in git', {}, '.git/index'],
  ['outside git', { repository: null }, 'parts'],
])('%s, direnv watches for a new file in a directory that "watch" lists', ([, options, place], { world }) => {
  world.write('myflake/parts/a', '');
  world.write('myflake/notes', '');
  world.addFlake(options).configure('watch: [shell.nix, parts]');
  const watched = /^watch_file .*/m.exec(world.mustEms(['env', 'direnv']))[0].replaceAll(`${world.flake}/`, '');
  expect(['parts/a', place, 'notes'].map((path) => watched.includes(`'${path}'`))).toEqual([true, true, false]);
});

test('where all of 1,100 files count, direnv sees one that the shell reads, and a commit', ({ world }) => {
  for (let index = 0; index < 1100; index++) world.write(`myflake/bulk/${index}`, '');
  const { save, git, prompt } = addProject(world, shellWith('builtins.readFile ./data; REV = self.rev or ""'));
  expect(prompt()).toContain('too many for direnv');
  save('data', '2');
  prompt();
  expect(world.env.VALUE).toBe('2');
  git('commit', '-qam', 'More');
  prompt();
  expect(world.env.REV).toBe(world.git(['rev-parse', 'HEAD']));
});

test('with strict_env, a hook may export UID', ({ world }) => {
  addProject(world, shellWith('1', 'export UID'), { envrc: `strict_env\n${RECIPE}` });
  expect(world.must('direnv', ['exec', world.flake, 'printenv', 'VALUE', 'UID'])).toBe(`1\n${process.getuid()}`);
});

test('in a repository of 1,100 files, direnv sees an edit after the first load', ({ world }) => {
  for (let index = 0; index < 1100; index++) world.write(`myflake/bulk/${index}`, '');
  const { save, prompt } = addProject(world, shellWith('builtins.readFile ./data'), { prepare: false });
  prompt();
  save('data', '2');
  prompt();
  expect([world.env.VALUE, prompt()]).toEqual(['2', '']);
});

test('direnv reloads once git has noted a new mode of a copied file', ({ world }) => {
  const { git, prompt } = addProject(world, shellWith('"${./data}"'));
  prompt();
  chmodSync(world.path('myflake/data'), 0o755);
  git('add', 'data');
  prompt();
  expect(statSync(world.env.VALUE).mode & 0o100).toBe(0o100);
});
