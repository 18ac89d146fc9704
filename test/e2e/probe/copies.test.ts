// A look into a copy is a look at the original, and the whole copy counts only if it reaches the shell's derivation.
import { expect } from 'vitest';
import { hasSelfSubmodules, nixKind, nixMinor, test } from '../../support/fixtures.js';

const BASE = 'flake.lock, flake.nix, shell.nix';
const FILTERED = 'builtins.path { name = "src"; path = ./.; filter = path: _: baseNameOf path != "other"; }';
const ONLY_A = 'builtins.filterSource (path: _: baseNameOf path == "a") ./src';

const app = (src) => `(runCommand "app" { src = ${src}; buildInputs = [ rlwrap ]; } "")`;
const launch = (world, flake = world.flake) => world.ems(['--flake', flake, 'x', 'printenv', 'VALUE']);
const underNix = (world, cwd = world.flake) =>
  `${world.nix(['develop', '--no-eval-cache', '.#lisp', '-c', 'printenv', 'VALUE'], cwd)}\n`;

function addFlake(world, attributes, options = {}) {
  for (const name of ['NOTES', 'other', 'src/a', 'src/b']) world.write(`myflake/${name}`, '1');
  return world.addFlake({ shells: `lisp = mkShell { ${attributes} };`, ...options });
}

const dependencies = (world) => world.mustEms(['prepare']).replace(/.* depends on /, '');

function expectNoticed(world, path, text = '2') {
  const before = launch(world).stdout;
  world.write(`myflake/${path}`, text);
  world.git(['add', '.']);
  const expected = underNix(world);
  expect(expected).not.toBe(before);
  expect(launch(world).stdout).toBe(expected);
}

test.for([
  ['has its package in inputsFrom', `inputsFrom = [ ${app('./.')} ${app('./src')} ${app(FILTERED)} ];`, BASE],
  ['has a package there that reads a file', `inputsFrom = [ ${app('builtins.readFile ./NOTES')} ];`, BASE],
  [
    'compares packages itself',
    `VALUE = map (it: it != sbcl) [ ${app('./.')} ${app('./src')} ${app('./NOTES')} ];`,
    BASE,
  ],
  ['compares one with a filtered source', `VALUE = ${app(FILTERED)} != sbcl;`, BASE],
  ['reads a file of a copy', 'VALUE = builtins.readFile "${./.}/NOTES";', `NOTES, ${BASE}`],
  [
    'imports a file of a copy of a copy',
    'VALUE = import "${builtins.path { path = "${./.}/src"; }}/a";',
    `${BASE}, src/a`,
  ],
  [
    'lists a copy',
    'VALUE = builtins.attrNames (builtins.readDir "${./src}");',
    `${BASE}; and on which files are in src/`,
  ],
  ['uses a copy of a part of a copy', 'VALUE = builtins.path { path = "${./.}/src"; };', `${BASE}, src/`],
  [
    'uses a copy of a filtered copy',
    `VALUE = builtins.path { path = ${ONLY_A}; };`,
    `${BASE}, src/a; and on which files are in src/`,
  ],
  ['copies a directory whole and filtered', `VALUE = [ ./src (${ONLY_A}) ];`, `${BASE}, src/`],
  [
    'uses only one of two filtered copies',
    `VALUE = [ (${ONLY_A}) (${app(FILTERED)} != sbcl) ];`,
    `${BASE}, src/a; and on which files are in src/`,
  ],
  [
    'builds while it is evaluated',
    'VALUE = builtins.readFile (runCommand "ifd" { } "cat ${./NOTES} >$out");',
    `NOTES, ${BASE}`,
  ],
  ['discards the context of a copy', 'VALUE = builtins.unsafeDiscardStringContext "${./src}";', `${BASE}, src/`],
  [
    'discards the context of one copy, and only looks into that of the whole source',
    'VALUE = builtins.unsafeDiscardStringContext "${./src}" + builtins.readFile "${./.}/NOTES";',
    `NOTES, ${BASE}, src/`,
  ],
  [
    'discards the context of a filtered copy whose files it reads',
    `VALUE = builtins.readFile ./src/a + builtins.unsafeDiscardStringContext (${ONLY_A});`,
    `${BASE}, src/a; and on which files are in src/`,
  ],
])('if the shell %s, the list is exact', ([, attributes, list], { world }) => {
  expect(dependencies(addFlake(world, attributes))).toBe(list);
});

test('a copy that is made as soon as the outputs are asked for is followed too', ({ world }) => {
  const has = 'builtins.pathExists "${./.}/local.nix"';
  addFlake(world, `VALUE = ${has};`).edit('myflake/flake.nix', '@inputs: {', `@inputs: builtins.seq (${has}) {`);
  world.commit();
  expect(dependencies(world)).toBe(`${BASE}; and on the absence of local.nix`);
  expectNoticed(world, 'local.nix');
});

test('a look into the whole source is noticed beside a filter on it', ({ world }) => {
  const filter = 'builtins.path { name = "notes"; path = ./.; filter = path: _: baseNameOf path == "NOTES"; }';
  addFlake(world, `SRC = ${filter}; VALUE = builtins.pathExists "\${./.}/src/local.nix";`);
  expect(dependencies(world)).toMatch(/^NOTES, .*the absence of src\/local.nix$/);
  expectNoticed(world, 'src/local.nix');
});

test.for([
  ['a relative input that is no flake', '"${inputs.sub}/local.nix"', 'src/local.nix'],
  ['a name with a line separator', '(./. + "/a\u2028b")', 'a\u2028b'],
])('a file is noticed when it comes and when it changes: %s', ([, place, path], { world }) => {
  const inputs = place.includes('inputs') ? 'inputs.sub = { url = "path:./src"; flake = false; };' : '';
  addFlake(world, `VALUE = if builtins.pathExists ${place} then import ${place} else 0;`, { inputs });
  // An old Nix pins a relative input to its content.
  const isPinned =
    world.read('myflake/flake.lock').includes('"path": "./src"') && (nixMinor(world) < 26 || nixKind(world) === 'Lix');
  for (const text of ['2', '3']) {
    expect(dependencies(world)).not.toContain('all files');
    if (!isPinned) expectNoticed(world, path, text);
  }
});

test('a file that the shell looks for only in a dirty tree counts', ({ world }) => {
  addFlake(world, 'VALUE = !(self ? rev) && builtins.pathExists ./local.nix;');
  expect(dependencies(world)).toBe(`${BASE}; and on the absence of local.nix`);
  expectNoticed(world, 'local.nix');
});

test('a submodule that comes in the place of a missing path is noticed, also in a new worktree', ({ world }) => {
  const inputs = hasSelfSubmodules(world) ? 'inputs.self.submodules = true;' : '';
  addFlake(world, `VALUE = builtins.pathExists ./lib${inputs && '/default.nix'};`, { inputs });
  world.git(['config', '--global', 'protocol.file.allow', 'always']);
  world.mustEms(['prepare']);
  world.write('lib/default.nix', '1');
  world.write('myflake/.gitmodules', `[submodule "lib"]\npath = lib\nurl = ${world.path('lib')}\n`);
  // As after a pull, the submodule is not checked out.
  world.git(['update-index', '--add', '--cacheinfo', `160000,${world.commit(world.path('lib'))},lib`]);
  world.must('mkdir', [world.path('myflake/lib')]);
  world.commit();
  world.git(['worktree', 'add', '-q', world.path('tree')]);
  for (const dir of [world.path('tree'), world.flake]) {
    expect(launch(world, dir)).toMatchObject({
      stdout: underNix(world, dir),
      stderr: expect.stringContaining('asking Nix'),
    });
  }
});

test('packages that the shell does not use do not count', ({ world }) => {
  world.write('myflake/packages.nix', '{ }');
  const packages = 'packages = builtins.mapAttrs (_: _: import ./packages.nix) nixpkgs.legacyPackages;';
  addFlake(world, '').edit('myflake/flake.nix', 'devShells =', `${packages} devShells =`);
  expect(dependencies(world)).toBe(BASE);
});

test('if tracing changes the derivation, all files count', ({ world }) => {
  // Under the tracer, this builtin is a function of ours.
  const isTraced = 'builtins.unsafeGetAttrPos "readFile" builtins != null';
  addFlake(world, `VALUE = if ${isTraced} then "traced" else builtins.readFile ./NOTES;`);
  expect(dependencies(world)).toMatch(/^all files of the flake, because .* while ems traces it/);
  expectNoticed(world, 'NOTES');
});

test('a file is evaluated once, however often it is imported', ({ world }) => {
  world.write('myflake/often/default.nix', 'builtins.trace "evaluated" 1');
  addFlake(world, 'VALUE = [ (import ./often) (import ./often/default.nix) (import "${self}/often") ];');
  world.wrapNix(
    'case "$*" in *drvPath*) "$real" "$@" 2>~/log; status=$?; cat ~/log >&2; cat ~/log >>~/logs; exit $status;; esac',
  );
  expect(dependencies(world)).toBe('flake.lock, flake.nix, often/default.nix, shell.nix');
  // Once for the flake, and once for its copy.
  expect(world.read('logs').match(/^trace: evaluated$/gm)).toHaveLength(2);
});
