// A message names the real cause, and its advice works.

import { chmodSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { expectFailure, followAdvice, SBCL, sbclOf, test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';

function ignore(world, file) {
  world.git(['rm', '-q', '--cached', file]);
  world.write('myflake/.gitignore', file);
  world.commit();
}

test('an input that only follows another is refused, and the other is named', ({ world }) => {
  world.addFlake({ dir: world.path('tools') });
  const inputs = `inputs.tools.url = "git+file://${world.path('tools')}?ref=main"; inputs.nixpkgs.follows = "tools/nixpkgs";`;
  world.write('myflake/flake.nix', `{ ${inputs} outputs = { tools, ... }: { inherit (tools) devShells; }; }`);
  world.nix(['flake', 'lock']);
  world.release({ sbcl: { version: '3' } });
  const result = world.ems(['u', 'nixpkgs']);
  expectFailure(result, 64, 'the input "nixpkgs" only follows "tools/nixpkgs"');
  expect(followAdvice(world, result.stderr, /that one: (.*)/).stdout).toContain('sbcl 2.2.9 → 3');
});

test.for([
  [401, 'refused access to'],
  [403, 'refused access to'],
  [429, 'rate limit of the server that has'],
])('HTTP %i from an input names access-tokens', async ([status, cause], { world }) => {
  world.write('.config/nix/nix.conf', 'download-attempts = 1');
  const server = createServer((_, response) => response.writeHead(status).end());
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => server.close());
  const input = `inputs.data = { url = "http://127.0.0.1:${server.address().port}/data.tar"; flake = false; };`;
  world.addFlake().edit('myflake/flake.nix', 'outputs =', `${input} outputs =`);
  const result = await world.start(['u']).done;
  expectFailure(result, 1, `${cause} the input "data"`, 'access-tokens');
  expect(result.stderr).not.toContain('Check the network');
});

test.for([['sv'], ['doctor']])('%s gives a git add that works for a flake.nix that git ignores', (args, { world }) => {
  ignore(world.addFlake(), 'flake.nix');
  const { stdout, stderr } = world.ems(args);
  expect(followAdvice(world, stdout + stderr, /(git -C \S+ add -f flake.nix)/).status).toBe(0);
  expect(world.ems(['sv'])).toMatchObject(SBCL);
});

test('a launch does not blame the inputs for a flake.lock that git ignores', ({ world }) => {
  ignore(world.addFlake(), 'flake.lock');
  const said = [1, 2].map(() => world.ems(['sv']).stderr).join('');
  expect(said).not.toContain('does not pin every input');
  // An old Nix adds the lock to git by force.
  const isHidden = world.git(['ls-files', 'flake.lock']) === '';
  expect(said.includes('flake.lock, which git ignores,')).toBe(isHidden);
});

test('an update promises no rollback while git ignores flake.lock, and one works after the advice', ({ world }) => {
  ignore(world.addFlake(), 'flake.lock');
  world.configure('cache: false');
  world.release({ sbcl: { version: '3' } });
  const { stderr } = world.ems(['u']);
  // An old Nix adds the lock to git by force, as ems caches the new shell.
  const isHidden = world.git(['ls-files', 'flake.lock']) === '';
  expect([stderr.includes('flake.lock, which git ignores,'), stderr.includes('rollback')]).toEqual([
    isHidden,
    !isHidden,
  ]);
  const rollback = world.ems(['rollback']);
  expect(rollback.stderr).not.toContain('flake.nix');
  if (isHidden) followAdvice(world, rollback.stderr, /added to git: (.*)/);
  expect(sbclOf(world)).toBe('2.2.9');
});

test.for([
  ['.?submodules=1', /directory: \.\n.*inputs.self.submodules/],
  ['path:.', /directory: \.\n.*added to git/],
  ['git+file:///src/dots?dir=nix', /directory: \/src\/dots\/nix\n$/],
  ['github:you/tools?dir=nix', /Clone a remote flake/],
])('--flake %s is refused, with what to do instead', ([reference, advice], { world }) => {
  expectFailure(world.ems(['--flake', reference, 'sv']), 78, 'ems takes a plain local directory', advice);
});

test.for([['r'], ['x', 'emacs']].map((args) => ({ args })))(
  'when the dev shell loses Emacs and the host has one, $args says so once',
  ({ args }, { world }) => {
    const emacs = world.link(hostProgram('emacs'), `${world.env.PATH}/emacs`);
    const notices = () => world.ems([...args, '--batch']).stderr.match(/.*so ems is starting.*/g) ?? [];
    world.addFlake();
    expect(notices()).toEqual([]);
    world.edit('myflake/shell.nix', 'pkgs.emacs', '');
    expect(notices()).toEqual([`ems: "emacs" is not in the dev shell "lisp", so ems is starting ${emacs}`]);
    world.edit('myflake/shell.nix', 'pkgs.rlwrap', '');
    expect(notices()).toEqual([]);
  },
);

test('ems x says nothing of a program that has always come from the host', ({ world }) => {
  expect(world.addFlake().ems(['x', 'git', '--version']).stderr).not.toContain('is starting');
});

test.for([
  ['emacs', 'ems x emacs'],
  ['git', 'ems x git'],
  ['gc', 'ems clean'],
  ['status', 'ems doctor'],
  ['version', 'ems --version'],
])('ems %s suggests %s', ([word, meant], { world }) => {
  expectFailure(world.ems([word]), 64, `Did you mean "${meant}"?`);
});

test('a list without its comma is pointed out by the launch and by doctor', ({ world }) => {
  world.addFlake().configure('commands: { repl: [rlwrap sbcl] }');
  const result = world.ems(['repl']);
  expectFailure(result, 127, 'needs a comma between its words, as in [rlwrap, sbcl]');
  expect(result.stderr).not.toContain('Add it');
  expect(world.ems(['doctor']).stdout).toContain('as in [rlwrap, sbcl]');
});

test('doctor does not advise prepare for a flake that does not evaluate', ({ world }) => {
  const { stdout } = world.addFlake({ shells: 'lisp = oops;' }).ems(['doctor']);
  expect(stdout).toMatch(/^warning +cache +the next launch asks Nix.*\n +Fix the problem above first/m);
  expect(stdout).not.toContain('prepare');
});

test.for([
  ['default = mkShell { };', 'the dev shell "default" of'],
  ['default = {', 'the dev shell of'],
])('on the flake "%s", the first line names no shell "lisp"', ([shells, words], { world }) => {
  expect(world.addFlake({ shells }).ems(['x', 'env']).stderr).toMatch(new RegExp(`^ems: asking Nix for ${words} `));
});

test('a verbose dry run of update names the shells and the checks', ({ world }) => {
  world.addFlake().configure('commands: { site: { run: hugo, shell: web, check: [hugo, version] } }');
  expect(world.ems(['-vn', 'u']).stderr).toMatch(
    /build the dev shell of \S+\n.*"run" there: emacs --quick --batch\n.*sbcl --version\n.*"web" of .*\n(.*\n){2}.*hugo version\n$/,
  );
  expect(world.ems(['-vn', 'u', '--no-verify']).stderr).toBe('Would build no dev shell and run no check\n');
});

test('without a cache, prepare does not name a shell that the flake may lack', ({ world }) => {
  world.addFlake({ shells: 'default = mkShell { };' }).configure('cache: false');
  expect(world.ems(['prepare']).stderr).toMatch(/^ems: the dev shell is not cached, because /);
});

test('a read-only home is named as the cause', ({ world }) => {
  world.addFlake().remove('.cache');
  chmodSync(world.dropRoot().home, 0o555);
  expectFailure(world.ems(['u', '--preview']), 1, `${world.home} is read-only`, 'XDG_STATE_HOME');
  expect(world.ems(['doctor']).stdout).not.toContain('Fix the flake');
  const env = { XDG_STATE_HOME: world.path('work/state'), XDG_CACHE_HOME: world.path('work/cache') };
  expect(world.ems(['u', '--preview'], { env }).status).toBe(0);
});

test('a full temporary folder is named as the cause', ({ world }) => {
  world.addFlake().remove(`${world.env.PATH}/git`);
  const fault = 'case "$*" in *" init "*) echo "fatal: No space left on device" >&2; exit 128;; esac';
  world.write(`${world.env.PATH}/git`, `#!/bin/sh\n${fault}\nexec ${hostProgram('git')} "$@"`, 0o755);
  expectFailure(world.ems(['u']), 1, `copy of the flake in ${world.env.TMPDIR}: fatal: No space`, 'set TMPDIR');
});

test.for([[['make']], [['-c', 'make']]])('the advice after "ems x .#ci" and %j works', ([words], { world }) => {
  world.addFlake().addFlake({ dir: world.cwd, shells: 'ci = mkShell { packages = [ gnumake ]; };' });
  world.configure('nearest: false');
  for (const _ of [1, 2, 3]) world.mustEms(['x', 'env']);
  const result = world.ems(['x', '.#ci', ...words, '--version']);
  expectFailure(result, 127, 'names a dev shell');
  expect(result.stderr).not.toContain('last good');
  expect(followAdvice(world, result.stderr, /that dev shell: (.*)/).stdout).toContain('GNU Make');
});
