import { lstatSync } from 'node:fs';
import { expect } from 'vitest';
import { expectFailure, goOffline, spyOnNix, test, UNKNOWN_SCRIPT } from '../../support/fixtures.js';
import { EMS } from '../../support/host.js';

const RICH = `lisp = mkShell {
  packages = [ sbcl ];
  ODD = "it's\\n\\"é\\" $HOME\\nexport NIX_BUILD_TOP=x";
  shellHook = ''
    echo hook speaks
    export FROM_CALLER="saw $SECRET" ARGS=$# PATH=$PWD/bin:$PATH
    unset DROPPED
    greet() { echo hi; }; export -f greet
  '';
};`;
const DUMP = ['node', '-p', 'JSON.stringify(process.env)'];
const DELIBERATE = [
  'SHELL',
  'TMPDIR',
  'TMP',
  'TEMP',
  'TEMPDIR',
  'NIX_BUILD_TOP',
  'EMS_ACTIVE',
  'EMS_ACTIVE_FLAKE',
  'NIX_CONFIG',
];

const cached = (world, pattern) => world.tree('.local/state/ems').filter((path) => pattern.test(path));

test('a warm launch starts no Nix and says nothing', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  expect(world.ems(['sv']).stderr).toMatch(
    /^ems: asking Nix for the dev shell "lisp" of \S+myflake: it is not cached yet\n/,
  );
  expect(calls()).toContainEqual(expect.stringMatching(/^print-dev-env \.#lisp --profile /));
  for (const args of [['sv'], ['x', 'sbcl', '--version'], ['sh', '-c', 'sbcl --version']]) {
    expect(world.ems(args)).toMatchObject({ status: 0, stdout: expect.stringMatching(/^SBCL/), stderr: '' });
  }
  expect(calls()).toEqual([]);
  expect(world.git(['status', '--porcelain', '--ignored'])).toBe('');
});

test('the environment is that of nix develop, but for the documented differences', ({ world }) => {
  world.addFlake({ shells: RICH });
  const comparable = (json) =>
    Object.entries(JSON.parse(json))
      .filter(([name]) => !DELIBERATE.includes(name) && !name.startsWith('EMS_PATH_'))
      .sort();
  for (const SECRET of ['cold', 'warm']) {
    const options = {
      cwd: world.flake,
      env: { SECRET, DROPPED: '1', XDG_DATA_DIRS: `/${SECRET}`, OLDPWD: world.home },
    };
    const ours = world.must(EMS, ['x', ...DUMP], options);
    const nixs = world.must('nix', ['develop', '.#lisp', '-c', ...DUMP], options).replace('hook speaks\n', '');
    expect(comparable(ours)).toEqual(comparable(nixs));
    expect(JSON.parse(ours).FROM_CALLER).toBe(`saw ${SECRET}`);
  }
});

test('SHELL and TMPDIR stay the caller’s, the hook speaks on stderr, and no folder is left', ({ world }) => {
  world.addFlake({ shells: RICH }).mustEms(['sv']);
  const before = world.tree(world.env.TMPDIR);
  const { stdout, stderr } = world.ems(['x', ...DUMP], { env: { SHELL: '/my/zsh' } });
  const env = JSON.parse(stdout);
  expect([env.SHELL, env.TMPDIR, env.TMP, env.EMS_ACTIVE]).toEqual(['/my/zsh', world.env.TMPDIR, undefined, 'lisp']);
  expect(stderr).toBe('hook speaks\n');
  expect(world.tree(world.env.TMPDIR)).toEqual(before);
  expect(before.join()).not.toContain('nix-shell');
});

test('the hook may set SHELL and TMPDIR, and may be strict', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { shellHook = "set -eu -- a; export SHELL=/a TMPDIR=/b"; };' });
  expect(world.ems(['x', 'sh', '-c', 'echo $SHELL $TMPDIR']).stdout).toBe('/a /b\n');
});

test('records are private and hold nothing of the caller’s', ({ world }) => {
  world
    .addFlake({ shells: RICH })
    .mustEms(['sv'], { env: { SECRET: 'hunter2', NIX_CONFIG: 'access-tokens = a=hunter2' } });
  for (const _ of [1, 2])
    world.mustEms(['sv'], { env: { SECRET: 'hunter2', NIX_CONFIG: 'access-tokens = a=hunter2' } });
  world.mustEms(['sv'], { env: { SECRET: 'hunter2' } });
  const entries = [...cached(world, /./), ...world.tree('.cache/ems')].filter(
    (path) => !lstatSync(path).isSymbolicLink(),
  );
  expect(entries.filter((path) => lstatSync(path).mode & 0o077)).toEqual([]);
  const contents = entries
    .filter((path) => lstatSync(path).isFile())
    .map((path) => world.read(path))
    .join();
  expect(contents).toContain('saw $SECRET');
  expect(contents).not.toContain('hunter2');
});

test('-v says whether the record is used, and a dry run changes nothing', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  const line = `cd ${world.flake} && nix develop '.#lisp' -c sbcl --version\n`;
  const before = world.tree('.local/state/ems');
  expect(world.ems(['-vn', 'sv'])).toMatchObject({
    stdout: line,
    stderr: expect.stringContaining('Would use the cached shell from 2'),
  });
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', '');
  expect(world.ems(['-vn', 'sv']).stderr).toContain('Would ask Nix for the dev shell: shell.nix changed');
  expect(world.tree('.local/state/ems')).toEqual(before);
});

test('--refresh caches the shell again, and --no-cache and cache: false record nothing', ({ world }) => {
  const calls = spyOnNix(world.addFlake());
  world.mustEms(['sv', '--no-cache']);
  world.configure('cache: false');
  world.mustEms(['sv']);
  const [lookUp, ...launches] = calls();
  expect(lookUp).toContain('lisp.type');
  expect(launches).toEqual(Array(2).fill('develop .#lisp -c sbcl --version'));
  expect(world.exists('.local/state/ems/flakes')).toBe(false);
  for (const _ of [1, 2]) expect(world.ems(['sv', '--refresh']).stderr).toContain('asking Nix');
  expectFailure(world.ems(['--no-cache', 'sv', '--refresh']), 64, '--refresh and --no-cache contradict');
});

test('--refresh does not trust Nix’s evaluation cache for a shell that cannot be cached either', ({ world }) => {
  const calls = spyOnNix(world.addFlake(), UNKNOWN_SCRIPT);
  world.mustEms(['--refresh', 'sv']);
  expect(calls().at(-1)).toBe('develop .#lisp --no-eval-cache -c sbcl --version');
});

test('a shell with structured attributes is cached, with what nix develop gives it', ({ world }) => {
  const shellHook = 'export SEEN=\\"\\${flags[1]} $(cat $NIX_ATTRS_JSON_FILE $NIX_ATTRS_SH_FILE 2>/dev/null)\\"';
  const attributes = `__structuredAttrs = true; packages = [ sbcl ]; flags = [ "a" "b c" ]; shellHook = "${shellHook}";`;
  world.addFlake({ shells: `lisp = mkShell { ${attributes} };` });
  const underNix = world.nix(['develop', '.#lisp', '-c', 'printenv', 'SEEN', 'out']);
  expect(underNix).toMatch(/^b c/);
  world.mustEms(['sv']);
  goOffline(world);
  const result = world.ems(['x', 'printenv', 'SEEN', 'out']);
  expect([result.stdout.trim(), result.stderr]).toEqual([underNix, '']);
});

test.for([
  ['output of an unknown form', UNKNOWN_SCRIPT],
  [
    'a folder that breaks under Nix',
    'if [ $1 = print-dev-env ]; then rm -r ~/.local/state/ems/flakes/*/shells; : >"$(echo ~/.local/state/ems/flakes/*)/shells"; fi',
  ],
])('with %s, it goes through nix develop', ([, fault], { world }) => {
  const calls = spyOnNix(world.addFlake(), fault);
  expect(world.ems(['sv'])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^SBCL/) });
  expect(calls().at(-1)).toBe('develop .#lisp -c sbcl --version');
});

test('with a folder that cannot be written, it goes through nix develop', ({ world }) => {
  world.addFlake().write('.local/state/ems', 'a file in the way');
  expect(world.ems(['sv'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('it cannot be cached'),
  });
});

test('a flake without nixpkgs starts under its builder', ({ world }) => {
  world
    .addFlake({ lock: false })
    .write('myflake/flake.nix', world.read('myflake/flake.nix').replaceAll(/(?<!\/)nixpkgs/g, 'base'));
  world.mustEms(['sv']);
  expect(world.ems(['sv'])).toMatchObject({ stdout: expect.stringMatching(/^SBCL/), stderr: '' });
});

test.for([
  ['record.json', '{'],
  ['record.json', '{"version": 1}'],
  ['.sh', 'exit 0'],
])('a damaged %s is made again', ([name, content], { world }) => {
  world.addFlake().mustEms(['sv']);
  world.write(cached(world, new RegExp(`${name}$`))[0], content);
  expect(world.ems(['sv'])).toMatchObject({
    stdout: expect.stringMatching(/^SBCL/),
    stderr: expect.stringContaining('damaged'),
  });
});

test('a record whose store paths are gone is made again', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  for (const link of cached(world, /\/(profile|root)[^/]*$/)) world.remove(link);
  world.collectGarbage();
  expect(world.ems(['sv'])).toMatchObject({
    stdout: expect.stringMatching(/^SBCL/),
    stderr: expect.stringContaining('are gone'),
  });
});

test('as git’s editor, ems is not misled by git’s variables', ({ world }) => {
  world.addFlake().configure(`commands: { edit: 'sbcl --version >' }`);
  world.commit(world.cwd);
  const env = { EDITOR: world.link(EMS, 'ems-edit'), TERM: 'xterm', GIT_DIR: `${world.cwd}/.git` };
  world.must('git', ['commit', '-a', '--allow-empty'], { env });
  expect(world.git(['log', '-1', '--format=%s'], world.cwd)).toMatch(/^SBCL/);
  expect(world.ems(['sv']).stderr).toBe('');
});

test('after --refresh, no older cached shell is fresh again', ({ world }) => {
  const original = world.addFlake().read('myflake/shell.nix');
  world.mustEms(['sv']);
  world.edit('myflake/shell.nix', 'pkgs.rlwrap', '');
  world.mustEms(['--refresh', 'sv']);
  world.write('myflake/shell.nix', original);
  expect(world.ems(['sv']).stderr).toContain('asking Nix');
});
