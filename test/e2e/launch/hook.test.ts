// No hook here may remove anything by a pattern: if TMPDIR went wrong again, that would reach the machine's own files.
import { dirname } from 'node:path';
import { expect } from 'vitest';
import { eventually, expectFailure, gate, SBCL, test } from '../../support/fixtures.js';
import { openTerminal } from '../../support/terminal.js';

const FAMILY = ['NIX_BUILD_TOP', 'TMP', 'TMPDIR', 'TEMP', 'TEMPDIR'];
const SHOW_FAMILY = `echo ${FAMILY.map((name) => `"''\${${name}-unset}"`).join(' ')}`;

function withHook(world, hook) {
  return world.addFlake({ shells: `lisp = mkShell { packages = [ sbcl ]; shellHook = ''${hook}\n''; };` });
}

test.for([
  ['set', (world) => world.env.TMPDIR],
  ['unset', () => undefined],
  ['gone', (world) => `${world.root}/gone`],
])('with TMPDIR %s, the hook has a private folder, and the program the caller’s values', ([, tmpOf], { world }) => {
  withHook(world, `set -u; ${SHOW_FAMILY}; ls -ld "$TMPDIR" >"$HOME/mode"`);
  const env = { TMPDIR: tmpOf(world), TEMP: '' };
  for (const _ of ['cold', 'warm']) {
    const { stdout, stderr } = world.ems(['x', 'sh', '-c', SHOW_FAMILY.replaceAll("''", '')], { env });
    const seen = stderr.trimEnd().split('\n').at(-1).split(' ');
    expect(seen).toEqual(Array(5).fill(seen[0]));
    expect(seen[0]).toMatch(/^\/.*\/nix-shell\.\w{6}$/);
    expect(world.read('mode')).toMatch(/^drwx------/);
    expect(world.exists(seen[0])).toBe(false);
    expect(stdout).toBe(`unset unset ${env.TMPDIR ?? 'unset'}  unset\n`);
  }
});

test('a hook that cleans its TMPDIR leaves the user’s alone', ({ world }) => {
  const mine = world.write(`${world.env.TMPDIR}/ems-test-file-of-mine`, '');
  expect(withHook(world, 'rm -f "$TMPDIR/ems-test-file-of-mine"').ems(['sv'])).toMatchObject(SBCL);
  expect(world.exists(mine)).toBe(true);
});

test.for([
  ['a variable names it', 'export DB=$TMPDIR/db; echo $DB'],
  ['the hook put something in it', 'echo $NIX_BUILD_TOP/x; : >$NIX_BUILD_TOP/x'],
])('the folder stays if %s', ([, hook], { world }) => {
  withHook(world, hook).mustEms(['sv']);
  const folder = dirname(world.ems(['sv']).stderr.trim());
  expect(dirname(folder)).toBe(world.env.TMPDIR);
  expect(world.exists(folder)).toBe(true);
});

test('a shell without a hook makes no folder', ({ world }) => {
  const spy = `runCommand "spy" { } "mkdir -p $out/bin; ln -s ${world.write('spy', '#!/bin/sh\n: >~/called', 0o755)} $out/bin/mktemp"`;
  world.addFlake({
    shells: `lisp = mkShell { packages = [ sbcl (${spy}) ]; }; hooked = mkShell { packages = [ (${spy}) ]; shellHook = ":"; };`,
  });
  expect(world.ems(['sv'])).toMatchObject(SBCL);
  expect(world.exists('called')).toBe(false);
  world.mustEms(['--shell', 'hooked', 'x', 'env']);
  expect(world.exists('called')).toBe(true);
});

test('the hook sees a terminal on stdout just where it does under Nix', async ({ world }) => {
  withHook(world, '[ -t 1 ] && s=1 || s=0; echo $s >>"$HOME/tty"; echo "hook $((6 * 7))"; wait');
  const terminal = await openTerminal(world);
  const cases = ['', '>~/out', '2>~/err', '>~/out 2>~/err'];
  const run = (command) => cases.map((redirection) => `${command} sh -c 'echo ran' ${redirection}`).join('; ');
  terminal.enter(`cd ~/myflake; ${run('nix develop .#lisp -c')}; mv ~/tty ~/nix-tty; printf '\\033c'; echo first$?`);
  await terminal.sees('first0');
  terminal.enter(`${run('ems x')}; printf '\\033c'; ems x sh -c 'echo ran' >~/out; echo second$?`);
  await terminal.sees('second0');
  await terminal.sees('hook 42');
  expect(world.read('nix-tty')).toBe('1\n0\n1\n0\n');
  expect(world.read('tty')).toBe('1\n0\n1\n0\n0\n');
  expect(world.read('out')).toBe('ran\n');
});

test.for([
  ['a subshell', (wait) => `(${wait}; :) >/dev/null 2>&1 &`],
  ['a function', (wait) => `serve() { ${wait}; :; }; serve >/dev/null 2>&1 &`],
  ['a program', (wait) => `sh -c "${wait}" >/dev/null 2>&1 &`],
])('%s that the hook leaves running keeps no reader waiting', async ([, leave], { world }) => {
  const stop = gate(world);
  const { done } = withHook(world, leave(stop.code)).start(['sv']);
  await stop.reached();
  expect(await done).toMatchObject(SBCL);
  stop.open();
});

test('what the hook leaves running on its stdout keeps no reader of stderr waiting', async ({ world }) => {
  const stop = gate(world);
  withHook(world, `echo one; printf two; sh -c "${stop.code}; echo late; : >~/done" 2>/dev/null &`);
  const { done } = world.start(['-c', 'ems sv >~/out'], { program: 'sh' });
  await stop.reached();
  expect(await done).toMatchObject({ status: 0, stderr: expect.stringMatching(/\none\ntwo$/) });
  expect(world.read('out')).toMatch(/^SBCL.*\n$/);
  stop.open();
  await eventually(() => expect(world.exists('done')).toBe(true));
});

test.for([[], ['--no-cache']].map((mode) => ({ mode })))('$mode OLDPWD is as under Nix', ({ mode }, { world }) => {
  world.addFlake({ shells: 'lisp = mkShell { shellHook = "[ -z $MOVE ] || cd /"; };' });
  for (const env of [{}, { OLDPWD: world.home }, { MOVE: '1' }]) {
    const show = ['sh', '-c', 'echo ${OLDPWD-unset}'];
    const nixs = world.must('nix', ['develop', '.#lisp', '-c', ...show], { cwd: world.flake, env });
    expect(world.ems([...mode, 'x', ...show], { env }).stdout).toBe(`${nixs}\n`);
  }
});

test.for([
  ['a launch', 'ems x ems x pytest'],
  ['ems env', 'eval "$(ems env)"; eval "$(ems env)"; ems x pytest'],
  ['plain nix develop', 'eval "$(ems --no-cache env)"; ems --no-cache x pytest'],
  ['another shell on top', 'ems x ems --shell web x ems x pytest'],
])('inside its own shell, after %s, a hook that runs only once keeps its PATH entries', ([, line], { world }) => {
  const shellHook = '[ -n \\"$VIRTUAL_ENV\\" ] || export VIRTUAL_ENV=~/venv PATH=~/venv:$PATH';
  world.addFlake({ shells: `lisp = mkShell { shellHook = "${shellHook}"; }; web = mkShell { };` });
  world.write('venv/pytest', '#!/bin/sh\necho "$PATH" | tr : "\\n" | grep -c venv', 0o755);
  expect(world.must('sh', ['-c', line])).toBe('1');
});

test('the hook sees bash as SHELL, and the program gets the caller’s', ({ world }) => {
  withHook(world, 'export SEEN=$SHELL');
  const env = { SHELL: '/my/fish' };
  const seen = world.must('nix', ['develop', '.#lisp', '-c', 'printenv', 'SEEN'], { cwd: world.flake, env });
  expect(seen).toMatch(/bash$/);
  expect(world.mustEms(['x', 'printenv', 'SEEN', 'SHELL'], { env })).toBe(`${seen}\n/my/fish`);
  const changes = JSON.parse(world.mustEms(['env', '--json'], { env }));
  expect([changes.SEEN, changes.SHELL]).toEqual([seen, undefined]);
});

test('with --impure, PWD is the flake directory', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { ROOT = builtins.getEnv "PWD"; };' }).configure('nixArgs: --impure');
  expect(world.ems(['x', 'printenv', 'ROOT'], { env: { PWD: world.cwd } }).stdout).toBe(`${world.flake}\n`);
});

test('a file that the hook names in the store survives a garbage collection', ({ world }) => {
  world.write('myflake/env.sh', 'export FROM_FILE=yes');
  withHook(world, 'source ${toString ./env.sh}');
  // From Nix 2.35 on, the file is not in the store for "nix develop" either, unless something else has put it there.
  world.nix(['flake', 'archive']);
  world.mustEms(['sv']);
  world.collectGarbage();
  expect(world.ems(['x', 'printenv', 'FROM_FILE'])).toMatchObject({ stdout: 'yes\n', stderr: '' });
});

const SHOW = ['sh', '-c', 'echo "[$VALUE]"; env | grep -c __ems'];

test.for([
  ['a RETURN trap', `g() { :; }; f() { local t=~/t; echo 1 >$t; trap 'rm "$t"' RETURN; g; VALUE=$(cat $t); }; f`],
  ['a DEBUG trap', `f() { :; :; }; n=0; trap 'n=$((n + 1))' DEBUG; f; trap - DEBUG; VALUE=$n`],
  ['an ERR trap', `set -E; trap 'echo failed >&2' ERR; : >$TMPDIR/file; VALUE=$(type -t trap)`],
  ['$_ and PIPESTATUS', `: last; VALUE=$_; (exit 2) | :; VALUE+=$PIPESTATUS`],
  ['strict options', 'set -aeuCfk -o pipefail -o posix +B; IFS=_; VALUE=strict'],
  ['shopts and aliases', 'shopt -s nullglob failglob nocasematch extglob expand_aliases; alias export=false; VALUE=1'],
])('a hook with %s gives what it does under Nix', ([, hook], { world }) => {
  withHook(world, `export VALUE; ${hook}`).mustEms(['sv']);
  const { stdout, stderr } = world.run('nix', ['develop', '.#lisp', '-c', ...SHOW], { cwd: world.flake });
  expect(stdout).toMatch(/^\[.+\]\n0\n$/);
  expect(stderr).not.toMatch(/failed|cannot/);
  expect(world.ems(['x', ...SHOW])).toMatchObject({ stdout, stderr: '' });
  expect(world.ems(['env', '--json']).stdout).toContain(`"VALUE": "${/\[(.*)\]/.exec(stdout)[1]}"`);
});

test('the caller’s shell options do not get in the way', ({ world }) => {
  withHook(world, 'export VALUE=hooked').mustEms(['sv']);
  for (const env of [
    { POSIXLY_CORRECT: '1' },
    { SHELLOPTS: 'allexport:errexit:noclobber:noglob:nounset:pipefail:posix' },
    { BASHOPTS: 'extglob:failglob:nocasematch:nullglob' },
  ]) {
    expect(world.ems(['x', ...SHOW], { env })).toMatchObject({ stdout: '[hooked]\n0\n', stderr: '' });
    expect(world.ems(['env'], { env })).toMatchObject({
      stdout: expect.stringContaining("VALUE='hooked'"),
      stderr: '',
    });
  }
});

test('return ends the hook, for a launch and for ems env', ({ world }) => {
  withHook(world, 'export VALUE=before; [ -d /none ] || return 0; VALUE=after').mustEms(['sv']);
  expect(world.ems(['x', 'printenv', 'VALUE'])).toMatchObject({ stdout: 'before\n', stderr: '' });
  expect(world.ems(['env'])).toMatchObject({ stdout: expect.stringContaining("VALUE='before'"), stderr: '' });
});

test.for(['x', 'v'])('set -%s shows the hook and nothing of ours', (option, { world }) => {
  withHook(world, `set -${option}\n(export VALUE=traced)`).mustEms(['sv']);
  for (const args of [['sv'], ['env']]) {
    const lines = world.ems(args).stderr.trim().split('\n');
    expect(lines.filter((line) => !line.includes('VALUE=traced'))).toEqual([]);
    expect(lines[0]).toContain('export VALUE=traced');
  }
});

test('a record that is removed just before the start does not start the host’s program', ({ world }) => {
  world.addFlake().mustEms(['sv']);
  const command = /Running command: (.*)/.exec(world.ems(['-v', 'x', 'touch', 'ran']).stderr)[1];
  world.remove('work/ran');
  world.mustEms(['clean']);
  expectFailure(world.run('sh', ['-c', command]), 1, 'was removed while ems was starting it');
  expect(world.exists('work/ran')).toBe(false);
});
