import { expect } from 'vitest';
import { hasSelfSubmodules, spyOnNix, spyOnNode, test, untilMemo } from '../../support/fixtures.js';

const value = (world, args = []) => world.ems([...args, 'x', 'printenv', 'VALUE']);
const dependsOn = (world) => /It depends on (.*)/.exec(world.ems(['-v', 'x', 'env']).stderr)[1];
const underNix = (world) =>
  world.run('nix', ['develop', '.#lisp', '-c', 'printenv', 'VALUE'], { cwd: world.flake }).stdout;
const append = (world, path) => world.write(path, `${world.read(path)};`);

/** A flake whose shell is cached, and whose dependencies are known. No shell here reads init.el unless it says so. */
function addExamined(world, expression, options = {}) {
  world.write('myflake/init.el', '');
  world.addFlake({ shells: `lisp = mkShell { packages = [ sbcl ]; VALUE = ${expression}; };`, ...options });
  return world.mustEms(['prepare']);
}

test('no step on another file starts Nix, and an edit or a commit launches from the memo', async ({ world }) => {
  const calls = spyOnNix(world);
  const nodeStarts = spyOnNode(world);
  addExamined(world, '1');
  calls();
  const edit = () => append(world, 'myflake/init.el');
  const git = (line) => () => world.git(line.split(' '));
  const steps = [edit, git('add init.el'), git('commit -qm One'), edit, git('commit -qa --amend -m Two')];
  steps.push(git('checkout -qb next'), edit, git('stash -q'), git('stash pop -q'), git('commit -qam Three'));
  for (const step of steps) {
    step();
    expect(world.ems(['sv']).stdout).toMatch(/^SBCL/);
  }
  expect(calls()).toEqual([]);

  await untilMemo(nodeStarts, () => world.ems(['sv']));
  const add = () => [world.write('myflake/new.el', ''), world.git(['add', '.'])];
  for (const step of [edit, git('commit -qam Four'), add, git('mv init.el old.el'), git('rm -qf new.el')]) {
    step();
    expect(world.ems(['sv'])).toMatchObject({ status: 0, stderr: '' });
  }
  expect(nodeStarts()).toBe(0);
  expect(dependsOn(world)).toBe('flake.lock, flake.nix, shell.nix');
});

test.for([
  ['in git', {}],
  ['without git', { repository: null }],
])('%s, just the files and directories that the shell copies count', ([, options], { world }) => {
  for (const path of ['env.sh', 'lisp/a.el', 'lisp/deep/b.el']) world.write(`myflake/${path}`, '');
  const printed = addExamined(world, '"${./env.sh} ${./lisp}"', options);
  expect(printed).toBe(`${world.flake}#lisp depends on env.sh, flake.lock, flake.nix, lisp/, shell.nix`);
  append(world, 'myflake/init.el');
  expect(value(world)).toMatchObject({ status: 0, stderr: '' });
  // Each edit is undone, so that the next one meets the shell whose dependencies are known.
  for (const path of ['env.sh', 'lisp/deep/b.el', 'lisp/a.el~']) {
    world.write(`myflake/${path}`, 'edited');
    if (options.repository !== null) world.git(['add', path]);
    expect(value(world).stdout).toBe(underNix(world));
    world.write(`myflake/${path}`, '');
  }
});

test('however many files the shell reads, the search evaluates it twice', ({ world }) => {
  const files = Array.from({ length: 13 }, (_, index) => `data/${index}`).sort();
  for (const file of files) world.write(`myflake/${file}`, '');
  const calls = spyOnNix(world);
  const printed = addExamined(world, files.map((file) => `builtins.readFile ./${file}`).join(' + '));
  expect(printed).toContain(`depends on ${files.join(', ')}, flake.lock`);
  expect(calls().filter((call) => call.includes('drvPath'))).toHaveLength(2);
});

const BASE = 'flake.lock, flake.nix, shell.nix';

test.for([
  ['hashes a file in a condition', 'toString (builtins.hashFile "md5" ./data/0 == "x")', `data/0, ${BASE}`],
  ['only mentions what once hid a file', '"hashFile pure-eval submodules = true"', BASE],
  [
    'uses the other names of builtins',
    '__readFile ./data/0 + toString (builtins.builtins.pathExists ./no)',
    `data/0, ${BASE}; and on the absence of no`,
  ],
  ['has a scope of its own', 'scopedImport { } ./asks.nix', `asks.nix, ${BASE}; and on the presence of data/0`],
  ['reads through self', 'builtins.readFile "${self}/data/../data/0"', `data/0, ${BASE}`],
  ['copies with builtins.path', 'builtins.path { path = ./data; }', `data/, ${BASE}`],
  [
    'filters the whole source',
    'builtins.path { name = "src"; path = ./.; filter = path: _: builtins.elem (baseNameOf path) [ "data" "0" ]; }',
    `data/0, ${BASE}; and on which files are in ./, data/`,
  ],
])('if the shell %s, the list is exact', ([, expression, list], { world }) => {
  for (const name of ['data/0', 'data/1']) world.write(`myflake/${name}`, '1');
  world.write('myflake/asks.nix', 'builtins.pathExists ./data/0');
  expect(addExamined(world, expression)).toBe(`${world.flake}#lisp depends on ${list}`);
});

test('a nixConfig that forbids builds during evaluation keeps the short list', ({ world }) => {
  world.write('.config/nix/nix.conf', 'accept-flake-config = true');
  expect(addExamined(world, '1', { inputs: 'nixConfig.allow-import-from-derivation = false;' })).toMatch(/shell.nix$/);
});

test('what decides where Nix finds the shell counts, in each place that it tries', ({ world }) => {
  world.write('myflake/init.el', '');
  world.addFlake();
  const outputs = `devShell = builtins.mapAttrs (_: pkgs: pkgs.mkShell { VALUE = builtins.pathExists ./a; }) nixpkgs.legacyPackages;
    devShells = if builtins.pathExists ./b then throw "b" else { }; unused =`;
  world.edit('myflake/flake.nix', 'devShells =', outputs);
  world.commit();
  for (const shell of [[], ['default']]) {
    world.mustEms(['clean']);
    expect(world.mustEms(['prepare', ...shell])).toMatch(
      /depends on flake.lock, flake.nix; and on the absence of a, b$/,
    );
  }
});

test('the code of a flake from getFlake is traced too', ({ world }) => {
  world.write('tools/flake.nix', '{ outputs = _: { has = builtins.pathExists; }; }');
  const reference = `git+file://${world.path('tools')}?ref=main&rev=${world.commit(world.path('tools'))}`;
  expect(addExamined(world, `toString ((builtins.getFlake "${reference}").has ./extra)`)).toMatch(/absence of extra$/);
});

test('a flake in a subdirectory, with a relative input, has a list that holds', ({ world }) => {
  const dir = world.path('repo/nix');
  world.write('repo/nix/sub/flake.nix', '{ outputs = _: { text = builtins.readFile ./text; }; }');
  for (const name of ['nix/sub/text', 'above', 'other']) world.write(`repo/${name}`, '1');
  const shells = 'lisp = mkShell { VALUE = inputs.sub.text + builtins.readFile ../above; };';
  world.addFlake({ dir, repository: world.path('repo'), shells, inputs: 'inputs.sub.url = "path:./sub";' });
  world.env.EMS_FLAKE = world.flake = dir;
  expect(world.mustEms(['prepare'])).toMatch(
    /depends on above, nix\/flake.lock, nix\/flake.nix, nix\/shell.nix, nix\/sub\//,
  );
  world.write('repo/other', '2');
  expect(value(world)).toMatchObject({ stdout: '11\n', stderr: '' });
  world.write('repo/nix/sub/text', '2');
  expect(value(world).stdout).toBe(underNix(world));
});

test.for([
  ['nothing', 'other'],
  ['a file', 'soon'],
  ['a directory', 'soon/other'],
])('a link in the place of %s that makes a missing path exist is seen', async ([, file], { world }) => {
  const nodeStarts = spyOnNode(world);
  for (const path of ['real/file', file]) world.write(`myflake/${path}`, '');
  addExamined(world, 'toString (builtins.pathExists ./soon/file)');
  await untilMemo(nodeStarts, () => value(world));
  if (world.exists('myflake/soon')) world.remove('myflake/soon');
  world.link('real', 'myflake/soon');
  world.git(['add', 'soon']);
  expect(value(world).stdout).toBe(underNix(world));
});

test('a look below a file counts only that it is a file', ({ world }) => {
  world.write('myflake/module', '');
  const list = addExamined(world, 'toString (builtins.pathExists ./module/default.nix)');
  expect(list).toMatch(/shell.nix; and on the presence of module$/);
  world.remove('myflake/module');
  world.write('myflake/module/default.nix', '');
  world.git(['add', '-A']);
  expect([value(world).stdout, underNix(world)]).toEqual(['1\n', '1\n']);
});

test('a directory that is moved away and linked back, but not added to git, is gone as it is for Nix', async ({
  world,
}) => {
  const nodeStarts = spyOnNode(world);
  world.write('myflake/dots/file', '');
  addExamined(world, 'toString (builtins.pathExists ./dots/file)');
  const before = await untilMemo(nodeStarts, () => value(world));
  world.must('mv', [world.path('myflake/dots'), world.path('dots')]);
  world.link('../dots', 'myflake/dots');
  expect(underNix(world)).not.toBe(before.stdout);
  expect(value(world).stdout).toBe(underNix(world));
});

test('a shell that uses the whole source does so also if it reads every file', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { VALUE = "${self}"; };' });
  expect(world.mustEms(['prepare'])).toContain('all files');
});

test('a file of a submodule makes all files count', ({ world }) => {
  world.write('myflake/lib/text', '1');
  world.commit(world.path('myflake/lib'));
  world.write('myflake/.gitmodules', `[submodule "lib"]\npath = lib\nurl = ${world.path('myflake/lib')}\n`);
  const inputs = hasSelfSubmodules(world) ? 'inputs.self.submodules = true;' : '';
  const printed = addExamined(world, 'if builtins.pathExists ./lib/text then builtins.readFile ./lib/text else ""', {
    inputs,
  });
  expect(printed.includes('uses the submodule lib')).toBe(hasSelfSubmodules(world));
});

test.for([
  ['in git', {}],
  ['without git', { repository: null }],
])('%s, what is imported or read counts, also through a link or in a condition', ([, options], { world }) => {
  world.write('myflake/parts/default.nix', '"a"');
  world.write("myflake/real/it's: b", 'b');
  world.write('myflake/flag', 'on');
  world.link('real', 'myflake/link');
  const read = `builtins.readFile (./link + "/it's: b")`;
  addExamined(world, `import ./parts + ${read} + (if builtins.readFile ./flag == "on" then "c" else "C")`, options);
  expect(dependsOn(world).split(', ').sort()).toEqual([
    'flag',
    'flake.lock',
    'flake.nix',
    'parts/default.nix',
    "real/it's: b",
    'shell.nix',
  ]);
  expect(world.ems(['doctor']).stdout).toMatch(/is fresh.*depends on .*parts\/default.nix/);

  for (const name of ['.#init.el', '#init.el#', 'init.el~', 'init.el']) world.write(`myflake/${name}`, 'more');
  expect(value(world)).toMatchObject({ stdout: 'abc\n', stderr: '' });
  for (const [file, content, expected] of [
    ['parts/default.nix', '"A"', 'Abc'],
    ["real/it's: b", 'B', 'ABc'],
    ['flag', 'off', 'ABC'],
  ]) {
    world.write(`myflake/${file}`, content);
    expect(value(world).stdout).toBe(`${expected}\n`);
  }
});

test('adding or deleting a file in a listed directory asks Nix', ({ world }) => {
  const count = 3;
  for (let index = 0; index < count; index++) world.write(`myflake/parts/${index}`, '');
  addExamined(world, 'builtins.length (builtins.attrNames (builtins.readDir ./parts))');
  append(world, 'myflake/parts/1');
  expect(value(world)).toMatchObject({ stdout: `${count}\n`, stderr: '' });
  world.remove('myflake/parts/0');
  expect(value(world).stderr).toContain('parts/0 was removed');
  world.git(['checkout', 'parts/0']);
  expect(value(world)).toMatchObject({ stdout: `${count}\n`, stderr: '' });
  world.write('myflake/parts/new', '');
  world.git(['add', 'parts']);
  expect(value(world).stdout).toBe(`${count + 1}\n`);
});

test.for([
  ['copies the source', '"${self}"', /shell.nix has \$\{self\}/],
  ['has src = ./.', '1; src = ./.', /shell.nix has src = \.\/\./],
  ['uses toString', 'toString ./data/0', /shell.nix has toString \.\/data\/0/],
  ['uses self.rev', 'self.rev or "dirty"', /shell.nix has self.rev/],
  ['asks for self ? rev', 'toString (self ? rev)', /shell.nix has self \? rev/],
  [
    'builds from its source while it is evaluated',
    'import (runCommand "ifd" { } "echo 1 >$out # ${self}")',
    /shell.nix has \$\{self\}/,
  ],
])('if the shell %s, all files count', ([, expression, reason], { world }) => {
  world.write('myflake/data/0', '1');
  const printed = addExamined(world, expression);
  expect(printed).toContain('depends on all files of the flake, because');
  expect(printed).toMatch(reason);
});

test.for([
  'toString (self.lastModified > 1)',
  'builtins.substring 0 0 self.sourceInfo.lastModifiedDate',
  'toString ((self.revCount or 0) > 100)',
])('a condition on %s makes all files count', (expression, { world }) => {
  expect(addExamined(world, expression)).toContain('all files of the flake, because the dev shell uses the number');
});

test('a file that is found as <name> through a __nixPath of the flake is seen', ({ world }) => {
  world.write('myflake/second/it', 'second');
  const entries = '[ { prefix = ""; path = ./first; } { prefix = ""; path = ./second; } ]';
  world.write('myflake/first/other', '');
  addExamined(world, `let __nixPath = ${entries}; in builtins.readFile <it>`);
  world.write('myflake/first/it', 'first');
  world.git(['add', '.']);
  expect(value(world).stdout).toBe(underNix(world));
});

test.for([
  [
    'a submodule in a listed directory',
    'toString (builtins.attrNames (builtins.readDir ./.))',
    (world) => [world.write('myflake/lib/text', ''), world.commit(world.path('myflake/lib'))],
    (world) => append(world, 'myflake/init.el'),
  ],
  [
    'a mode that only the commit has',
    '"${./init.el}"',
    (world) => [world.write('myflake/init.el', ''), world.commit(), world.git(['config', 'core.fileMode', 'false'])],
    (world) => [world.git(['update-index', '--chmod=+x', 'init.el']), world.git(['commit', '-qm', 'Mode'])],
  ],
])(
  'with %s, which an old Nix sees only in a clean tree, ems agrees with Nix',
  ([, expression, setUp, change], { world }) => {
    setUp(world);
    addExamined(world, expression);
    change(world);
    expect(value(world).stdout).toBe(underNix(world));
  },
);

test('a long list has one path a line', ({ world }) => {
  const files = Array.from({ length: 60 }, (_, index) => `a-long-name-for-some-data/${index}`);
  for (const file of files) world.write(`myflake/${file}`, '');
  const lines = addExamined(world, files.map((file) => `builtins.readFile ./${file}`).join(' + ')).split('\n');
  expect(lines.slice(1).filter((line) => line.length > 60)).toEqual([]);
  expect(lines.at(-1)).toContain('13 more');
});

test('the search builds nothing, and says so if the evaluation would', ({ world }) => {
  const script = `echo 1 >$out; echo >>${world.path('builds')}`;
  world
    .addFlake({ shells: `lisp = mkShell { VALUE = import (runCommand "ifd" { } "${script}"); };` })
    .mustEms(['x', 'env']);
  world.collectGarbage();
  expect(world.mustEms(['prepare'])).toContain('builds something that is not in the store');
  expect(world.read('builds')).toBe('\n');
});

test('that all files count is remembered, so that an edit needs no new search', ({ world }) => {
  const calls = spyOnNix(world);
  addExamined(world, 'self.rev or "dirty"');
  calls();
  const add = () => [world.write('myflake/new.el', ''), world.git(['add', '.'])];
  for (const step of [() => append(world, 'myflake/init.el'), add]) {
    step();
    value(world);
    const made = calls().map((call) => call.split(' ')[0]);
    expect(made.sort()).toEqual(['build', 'print-dev-env']);
    expect(dependsOn(world)).toMatch(/shell.nix has self.rev/);
  }
});

test.for([
  ['a file that it looks for is removed', 'builtins.pathExists ./etc/old', 'rm -q etc/old'],
  ['a file that it looks for is added', '!builtins.pathExists ./etc/new', 'mv etc/old etc/new'],
  ['a directory that it lists changes', 'builtins.readDir ./etc ? old', 'mv etc/old etc/new'],
])('that all files count is forgotten when %s', ([, condition, step], { world }) => {
  for (const name of ['old', 'other']) world.write(`myflake/etc/${name}`, '');
  expect(addExamined(world, `if ${condition} then self.rev or "dirty" else ""`)).toContain('all files');
  world.git(step.split(' '));
  value(world);
  expect(dependsOn(world)).toMatch(/^all files of the flake for now/);
});

test('the advice about toString works', ({ world }) => {
  world.write('myflake/env.sh', '');
  expect(addExamined(world, 'toString ./env.sh')).toContain('Write "${./file}" instead of toString ./file.');
  world.edit('myflake/shell.nix', 'toString ./env.sh', '"${./env.sh}"');
  expect(world.mustEms(['prepare'])).toMatch(/depends on env.sh, flake.lock, flake.nix, shell.nix$/);
});

test('with a Nix that cannot be traced, all files count', ({ world }) => {
  spyOnNix(world, `case "$*" in *trial*) echo "error: attribute 'scopedImport' missing" >&2; exit 1;; esac`);
  addExamined(world, '1');
  expect(dependsOn(world)).toMatch(/because this Nix does not show/);
});

test('a Nix that logs copies only with -vvv gives the short list', ({ world }) => {
  world.wrapNix('for word; do shift; [ "$word" = -vv ] || set -- "$@" "$word"; done');
  expect(addExamined(world, '1')).toMatch(/depends on flake.lock, flake.nix, shell.nix$/);
});

test('an impure shell with watchEnv gets the short list', ({ world }) => {
  world.configure('nixArgs: [--impure]\nwatchEnv: [GPU]');
  world.write('myflake/data', '');
  const expression = 'builtins.readFile ./data + builtins.getEnv "PWD"';
  expect(addExamined(world, expression)).toMatch(/depends on data, flake.lock, flake.nix, shell.nix$/);
});

test('of a file that git skips, the search puts no version in the store that Nix would not', ({ world }) => {
  world.write('myflake/token', 'committed');
  world.addFlake({ shells: 'lisp = mkShell { VALUE = builtins.stringLength (builtins.readFile ./token); };' });
  world.git(['update-index', '--skip-worktree', 'token']);
  world.write('myflake/token', 'hunter2');
  const isInStore = () => world.run('grep', ['-rq', 'hunter2', world.env.NIX_STORE_DIR]).status === 0;
  world.nix(['develop', '--no-eval-cache', '.#lisp', '-c', 'env']);
  const underPlainNix = isInStore();
  expect(world.mustEms(['prepare'])).toMatch(/depends on flake.lock, flake.nix, shell.nix, token$/);
  expect(isInStore()).toBe(underPlainNix);
});

test('where git stores a file otherwise than it stands, all files count', ({ world }) => {
  world.write('myflake/.gitattributes', 'data filter=upper\n');
  world.write('myflake/data', 'text');
  world.git(['config', '--global', 'filter.upper.clean', 'tr a-z A-Z']);
  addExamined(world, 'builtins.readFile ./data');
  expect(dependsOn(world)).toMatch(/^all files/);
});

test('of a file that git passes over, the version that Nix reads follows the state of the other files', async ({
  world,
}) => {
  world.write('myflake/local', 'committed');
  addExamined(world, 'builtins.readFile ./local');
  world.git(['update-index', '--assume-unchanged', 'local']);
  world.write('myflake/local', 'edited');
  append(world, 'myflake/init.el');
  world.mustEms(['prepare']);
  expect(dependsOn(world)).toBe('flake.lock, flake.nix, local, shell.nix');
  await untilMemo(spyOnNode(world), () => value(world));
  world.write('myflake/init.el', '');
  const nixs = underNix(world);
  expect(value(world)).toMatchObject({ stdout: nixs, stderr: expect.stringContaining('asking Nix') });
});

test('the dependencies of a default shell are found too, and still yields to a lisp shell', ({ world }) => {
  world.write('myflake/init.el', '');
  world.write('myflake/more.nix', '_: { }');
  world
    .addFlake()
    .write('myflake/shell.nix', '{ pkgs, ... }: { default = pkgs.mkShell { VALUE = 1; }; } // import ./more.nix pkgs');
  world.mustEms(['prepare']);
  expect(dependsOn(world)).toBe('flake.lock, flake.nix, more.nix, shell.nix');
  world.write('myflake/more.nix', 'pkgs: { lisp = pkgs.mkShell { VALUE = 2; }; }');
  expect(value(world).stdout).toBe('2\n');
});

test('a file that git does not check, and that the shell does not read, costs no evaluation', ({ world }) => {
  world.write('myflake/local', '');
  world.addFlake().git(['update-index', '--assume-unchanged', 'local']);
  world.mustEms(['prepare']);
  append(world, 'myflake/local');
  expect(world.ems(['sv'])).toMatchObject({ status: 0, stderr: '' });
});

test('doctor warns of a watch that leaves out a file that counts', ({ world }) => {
  world.addFlake().configure('watch: flake.nix');
  world.mustEms(['sv']);
  expect(world.ems(['doctor']).stdout).toMatch(/warning +cache +"watch" leaves out .*myflake\/shell.nix\n/);
  world.configure('watch: shell.nix');
  expect(world.ems(['doctor']).stdout).not.toContain('leaves out');
});

test('switching back to a branch, undoing an edit and changing settings back all find their record', ({ world }) => {
  const calls = spyOnNix(world.addFlake({ shells: 'lisp = mkShell { VALUE = "main"; };' }));
  const states = [
    ['main', () => world.git(['checkout', '-q', 'main'])],
    ['next', () => world.git(['checkout', '-q', 'next'])],
    ['next', () => (world.env.NIX_CONFIG = 'cores = 1')],
    ['edit', () => [delete world.env.NIX_CONFIG, world.edit('myflake/shell.nix', 'next', 'edit')]],
    ['next', () => world.edit('myflake/shell.nix', 'edit', 'next')],
  ];
  world.git(['checkout', '-qb', 'next']);
  world.edit('myflake/shell.nix', 'main', 'next');
  world.commit();
  for (const _ of ['recording', 'again']) {
    calls();
    for (const [expected, enter] of states) {
      enter();
      expect(value(world).stdout).toBe(`${expected}\n`);
    }
  }
  expect(calls()).toEqual([]);
});

test.for([
  [
    'its own config',
    '~/myflake',
    '.',
    /under "watch" in your own config/,
    (world) => world.configure('watch: shell.nix'),
  ],
  [
    'a project',
    '.',
    '~/myflake',
    /under "watch" in \S+\/work\/.emsrc, and run "ems trust"/,
    (world) => [world.write('work/.emsrc', 'watch: shell.nix'), world.mustEms(['trust'])],
  ],
])('the advice about "watch" for %s works, and only for that flake', ([, flake, other, advice, follow], { world }) => {
  const shells = 'lisp = mkShell { VALUE = "${self}"; };';
  for (const dir of ['myflake', 'work']) world.write(`${dir}/init.el`, '');
  world.addFlake({ shells }).addFlake({ dir: world.cwd, shells });
  expect(world.mustEms(['--flake', flake, 'prepare'])).toMatch(advice);
  follow(world);
  expect(world.mustEms(['--flake', flake, 'prepare'])).toContain('the files that "watch" lists');
  expect(world.mustEms(['--flake', other, 'prepare'])).toContain('all files');
});

test('a default shell that stands in for lisp is examined as that, also when it is named', ({ world }) => {
  world.addFlake().edit('myflake/flake.nix', 'devShells =', 'packages = import ./packages.nix nixpkgs; devShells =');
  world.write('myflake/packages.nix', '_: { }');
  world.setShells('default = mkShell { };');
  world.commit();
  world.mustEms(['x', 'env']);
  expect(world.mustEms(['prepare', 'default'])).toContain('packages.nix');
});
