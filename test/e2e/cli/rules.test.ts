// Which flake, shell and words a command gets. Each row runs the built program.
import { expect } from 'vitest';
import { test } from '../../support/fixtures.js';

const shells = (...names) => names.map((name) => `${name} = mkShell { packages = [ emacs sbcl ]; };`).join('');
const WHERE = 'echo "$EMS_ACTIVE_FLAKE#$EMS_ACTIVE"';
const OWN_LAUNCHERS = `commands:
  mine: ${WHERE}
  near: { run: '${WHERE}', nearest: true }
  blog: { run: '${WHERE}', flake: ~/blog }`;
const LINES = {
  x: `x sh -c '${WHERE}'`,
  r: `r --batch --eval '(princ (concat (getenv "EMS_ACTIVE_FLAKE") "#" (getenv "EMS_ACTIVE")))'`,
};

/** Your flake is ~/dotfiles, and you stand in ~/webapp. The top of ~/mono has no flake. */
function addFlakes(world) {
  world.addFlake({ dir: world.path('dotfiles'), shells: shells('default', 'lisp', 'web') });
  world.addFlake({ dir: world.path('webapp'), shells: shells('default', 'lisp', 'web', 'ci') });
  world.addFlake({ dir: world.path('blog'), shells: shells('lisp') });
  for (const part of ['backend', 'frontend'])
    world.addFlake({ dir: world.path(`mono/${part}`), repository: world.path('mono'), shells: shells('default') });
}

/** Returns the flake that the line has worked on, with its shell if it has entered one, or else its exit code. */
function outcomeOf(world, { key = '', file, at = 'webapp', trusts = false, env }, line) {
  for (const path of ['.local/state/ems/trust', 'webapp/.emsrc', 'mono/.emsrc'])
    if (world.exists(path)) world.remove(path);
  world.configure(`flake: ~/dotfiles\n${OWN_LAUNCHERS}\n${key}`);
  if (file) world.write(`${at.split('/')[0]}/.emsrc`, file);
  const cwd = world.path(at);
  if (trusts) world.mustEms(['trust'], { cwd });
  const typed = line.replace(/(?<!\S)[xr]$/, (word) => LINES[word]);
  const { status, stdout, stderr } = world.run('sh', ['-c', `ems ${typed}`], { cwd, env });
  const flake = /\/home\/(dotfiles|webapp|blog|mono\/\w+)(#\w+)?/;
  return status > 1 ? status : (flake.exec(stdout) ?? flake.exec(stderr))?.slice(1).join('');
}

const TRUSTED = { trusts: true };
const TEST = `commands: { test: '${WHERE}' }`;

test.for([
  [
    'a project that has no answer',
    [
      [{}, 'x', 78],
      ...['sh', 'env', 'prepare', 'verify', 'history', 'rollback', 'clean', 'near'].map((line) => [{}, line, 78]),
      [{}, '--last-good x', 78],
      [{}, 'r', 'dotfiles#lisp'],
      [{}, '-v sv', 'dotfiles'],
      [{}, 'mine', 'dotfiles#lisp'],
      [{}, 'blog', 'blog#lisp'],
      [{}, 'u', 'dotfiles'],
      [{}, 's >/dev/null', 'dotfiles'],
      ...['-n x', '-n u', 'config flake', 'doctor | grep "  flake  "', 'init'].map((line) => [{}, line, 'dotfiles']),
      [{}, 'typo', 64],
      ...['--nearest x', '--nearest r', '--nearest blog'].map((line) => [{}, line, 'webapp#default']),
      [{}, '--flake . x', 'webapp#default'],
      [{}, '--flake . r', 'webapp#lisp'],
      [{}, '--flake . mine', 'webapp#default'],
      [{}, '--flake ~/dotfiles x', 'dotfiles#lisp'],
      [{ env: { EMS_FLAKE: '~/webapp' } }, 'x', 'webapp#default'],
      [{ env: { EMS_FLAKE: '~/webapp' } }, 'blog', 'blog#lisp'],
      [{ file: TEST }, '--nearest test', 78],
      [{ file: TEST }, '--flake . x', 78],
    ],
  ],
  [
    'a trusted project, and outside any',
    [
      ...['x', 'near'].map((line) => [TRUSTED, line, 'webapp#default']),
      ...['u', 's', 'history --json', 'rollback', 'clean', 'config flake'].map((line) => [TRUSTED, line, 'webapp']),
      ...['r', 'mine'].map((line) => [TRUSTED, line, 'dotfiles#lisp']),
      [TRUSTED, 'init', 'dotfiles'],
      [{ ...TRUSTED, file: 'flake: .' }, 'init', 'dotfiles'],
      [{ ...TRUSTED, file: TEST }, 'test', 'webapp#default'],
      [{ ...TRUSTED, file: 'commands: { run: { check: "true" } }' }, 'r', 'dotfiles#lisp'],
      [{ ...TRUSTED, env: { EMS_FLAKE: '~/blog' } }, 'x', 'blog#lisp'],
      ...['x', 'near'].map((line) => [{ at: 'work' }, line, 'dotfiles#lisp']),
      [{ at: 'dotfiles' }, 'x', 'dotfiles#lisp'],
      [{ at: 'dotfiles' }, '--nearest x', 'dotfiles#lisp'],
      ...['--nearest u', '--nearest rollback', 'sv --nearest'].map((line) => [{ at: 'work' }, line, 78]),
    ],
  ],
  [
    'the key "nearest", and a monorepo',
    [
      [{ key: 'nearest: false' }, 'x', 'dotfiles#lisp'],
      [{ key: 'nearest: false', ...TRUSTED }, 'x', 'dotfiles#lisp'],
      [{ key: 'nearest: false', ...TRUSTED }, 'near', 'webapp#default'],
      [{ key: 'nearest: false', ...TRUSTED, file: TEST }, 'test', 'webapp#default'],
      ...['x', 'u', 's'].map((line) => [{ key: 'nearest: true' }, line, 78]),
      [{ key: 'nearest: true' }, 'r', 'dotfiles#lisp'],
      [{ key: 'nearest: true', ...TRUSTED }, 'x', 'webapp#default'],
      [{ ...TRUSTED, file: 'flake: backend', at: 'mono' }, 'x', 'mono/backend#default'],
      [{ ...TRUSTED, file: 'flake: backend', at: 'mono' }, 'r', 'mono/backend#default'],
      [{ ...TRUSTED, file: 'flake: backend', at: 'mono' }, 'near', 'mono/backend#default'],
      [{ ...TRUSTED, file: 'flake: backend', at: 'mono/backend' }, 'x', 'mono/backend#default'],
      [{ ...TRUSTED, file: 'flake: backend\nshell: ci', at: 'mono/frontend' }, 'x', 'mono/frontend#default'],
      [{ ...TRUSTED, file: 'flake: backend', at: 'mono/frontend' }, 'r', 'dotfiles#lisp'],
    ],
  ],
  [
    'a shell that is named',
    [
      [{ key: 'shell: web' }, 'r', 'dotfiles#web'],
      [{ key: 'shell: web' }, '--flake . x', 'webapp#default'],
      [{ key: 'shell: web' }, '--flake . r', 'webapp#lisp'],
      [{ key: 'shell: web' }, 'blog', 'blog#lisp'],
      [{ key: 'shell: web', ...TRUSTED, file: 'shell: ci' }, 'x', 'webapp#ci'],
      [{ key: 'shell: web', ...TRUSTED, file: 'shell: ci' }, 'mine', 'dotfiles#web'],
      [{ ...TRUSTED, file: 'shell: ci' }, 'r', 'dotfiles#lisp'],
      [{ ...TRUSTED, file: 'shell: ci' }, '--shell web x', 'webapp#web'],
      [{ ...TRUSTED, file: 'shell: ci', env: { EMS_SHELL: 'web' } }, 'x', 'webapp#web'],
      [{ env: { EMS_FLAKE: '~/dotfiles#web' } }, 'x', 'dotfiles#web'],
      [{ env: { EMS_FLAKE: '~/dotfiles#web' } }, '--flake . x', 'webapp#default'],
      [{}, '--flake .#ci x', 'webapp#ci'],
    ],
  ],
])('the flake and shell in %s', ([, rows], { world }) => {
  addFlakes(world);
  for (const [given, line, expected] of rows)
    expect.soft(outcomeOf(world, given, line), `ems ${line}, with ${JSON.stringify(given)}`).toBe(expected);
});

test('which words are for ems, and which for the program', ({ world }) => {
  world.write('myflake/flake.nix', '');
  world.write('work/flake.nix', '');
  world.configure('nearest: false\ncommands: { ec: [emacsclient], run: { alias: e } }');
  const own = "cd ~/myflake && nix develop '.#lisp' -c env -C ~/work";
  for (const [line, expected] of [
    ['-n r -nw', `${own} emacs -nw`],
    ['r -n -daemon', `${own} emacs -daemon`],
    ['-n r +10 007', `${own} emacs +10 007`],
    ['-n r -- -d :1', `${own} emacs -d :1`],
    ['-n r -- --', `${own} emacs --`],
    ['-n r file -v -- -n', `${own} emacs file -v -- -n`],
    ['-vn r -v false', `${own} emacs false`],
    ['-nd cache x ls -n', `${own} ls -n`],
    ['-n ec -n --help -- notes.org', `${own} emacsclient -n --help -- notes.org`],
    ['-n e --here', `${own} emacs --here`],
    ['r -n --here', "cd ~/work && nix develop '~/myflake#lisp' -c emacs"],
    ['sv -n --here --shell nope', "cd ~/work && nix develop '~/myflake#nope' -c sbcl --version"],
    ['sh -n --nearest', `cd ~/work && nix develop . -c env -C ~/work ${world.env.SHELL}`],
    ['-n --shell 1.10 r --flake=~/a=b', "cd ~/a=b && nix develop '.#1.10' -c emacs"],
    ['-n --shell r r', "cd ~/myflake && nix develop '.#r' -c emacs"],
    ['-n --shell a --no-cache r --shell false', "cd ~/myflake && nix develop '.#false' -c emacs"],
    ['-n s --json', 'cd ~/myflake && nix flake show --json'],
    ['u -n -- -n b', 'cd ~/myflake && nix flake update -n b'],
    ['--json r', '64 ems: unknown option "--json" for "r"'],
    ['sv --json', '64 ems: unknown option "--json" for "sbcl-version"'],
    ['--json ec', '64 ems: unknown option "--json" for "ec"'],
    ['-x', '64 ems: unknown option "-x"'],
    ['--flake -n r', '64 ems: --flake needs a value'],
    ['--shell= r', '64 ems: --shell needs a value'],
    ['--dry-run=no r', '64 ems: --dry-run takes no value'],
  ]) {
    const { status, stdout, stderr } = world.ems(line.split(' '));
    const outcome = status === 0 ? stdout.trim().replaceAll(world.home, '~') : `${status} ${stderr.split('\n')[0]}`;
    expect.soft(outcome, `ems ${line}`).toBe(expected);
  }
});
