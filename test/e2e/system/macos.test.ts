// What macOS's own bash 3.2 and system programs do, as far as Debian can show it.
import { expect } from 'vitest';
import { test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';
import { openTerminal } from '../../support/terminal.js';

const BASH = hostProgram('bash');

test('ems sh gives a shell with a bash that hands its rc file no arguments', async ({ world }) => {
  const bash = world.write(
    'old/bash',
    `#!/bin/sh\n[ "$1" != --rcfile ] || set -- "$1" "$2" -i\nexec ${BASH} "$@"`,
    0o755,
  );
  world.addFlake().write('.bashrc', 'PS1="in> "');
  const terminal = await openTerminal(world);
  terminal.enter(`SHELL=${bash} ems --no-cache sh`);
  await terminal.sees(/in>$/);
  terminal.enter('sbcl --version; echo "$PWD"');
  await terminal.sees(/SBCL \d.*\n.*home\/work\n/);
});

test.for([
  ['a file', 'ems r not', 'ems r notes.org'],
  ['a directory', 'ems --flake sub', 'ems --flake subdir/'],
])('without compopt, Tab completes %s', async ([, typed, completed], { world }) => {
  for (const file of ['notes.org', 'subdir/file']) world.write(`work/${file}`, '');
  world.write('.bashrc', 'PS1="ready> "; enable -n compopt; eval "$(ems completions bash)"');
  const terminal = await openTerminal(world, ['bash']);
  terminal.type(typed);
  terminal.keys('Tab');
  await terminal.sees(completed);
});

test('Tab completes the value of an option where bash does not split the word at "="', ({ world }) => {
  const script =
    'eval "$(ems completions bash)"; COMP_WORDS=(ems --shell=li) COMP_CWORD=1; _ems; echo "${COMPREPLY[@]}"';
  expect(world.must('bash', ['--norc', '-c', script])).toBe('lisp');
});

test.for([
  ['a list', ['words']],
  ['a command line', ['line']],
  ['ems x', ['x', 'printenv', 'DYLD_LIBRARY_PATH']],
  ['ems env', ['env']],
])('DYLD_LIBRARY_PATH survives %s when the hook puts the system’s programs first', ([, args], { world }) => {
  for (const name of ['bash', 'sh', 'env']) {
    world.write(`system/${name}`, `#!/bin/sh\nunset DYLD_LIBRARY_PATH\nexec ${hostProgram(name)} "$@"`, 0o755);
  }
  world.addFlake({ shells: 'lisp = mkShell { DYLD_LIBRARY_PATH = "/cffi"; shellHook = "PATH=~/system:$PATH"; };' });
  world.configure('commands: { words: [printenv, DYLD_LIBRARY_PATH], line: printenv DYLD_LIBRARY_PATH }');
  expect(world.mustEms(args)).toMatch(/^\/cffi$|^export DYLD_LIBRARY_PATH='\/cffi'$/m);
});
