import { expect, test } from 'vitest';
import { commandTable } from '../../src/cli/command-table.ts';
import { parse as parseLine } from '../../src/cli/parse.ts';
import { checkFlags } from '../../src/cli/split.ts';

function parse(words) {
  const invocation = parseLine(words, commandTable());
  checkFlags(invocation.line, invocation.command);
  return { ...invocation, extra: invocation.line.rest };
}

test.each([
  ['r -nw', {}, ['-nw']],
  ['r -daemon', {}, ['-daemon']],
  ['r +10 007', {}, ['+10', '007']],
  ['r -- -d :1', {}, ['-d', ':1']],
  ['r -- --', {}, ['--']],
  ['r file -v -- -n', {}, ['file', '-v', '--', '-n']],
  ['-v r -v false', { verbose: 2 }, ['false']],
  ['-vvn r', { verbose: 2, dryRun: true }, []],
  ['-vd nix r', { verbose: 1, debug: 'nix' }, []],
  ['--shell 1.10 r --flake=a=b', { shell: '1.10', flake: 'a=b' }, []],
  ['--shell r r', { shell: 'r' }, []],
  ['--shell a --no-cache r --shell false', { shell: 'false', noCache: true }, []],
  ['--dry-run u 007 %41 --no-verify', { dryRun: true, noVerify: true }, ['007', '%41']],
  ['s --json', {}, ['--json']],
  ['x ls -n', {}, ['ls', '-n']],
  ['u a -n b', { dryRun: true }, ['a', 'b']],
])('ems %s', (line, options, args) => {
  const invocation = parse(line.split(' '));
  expect(invocation.options).toEqual({ verbose: 0, ...options });
  expect(invocation.args).toEqual(args);
});

test('the words after -- of update are kept for Nix', () => {
  expect(parse(['u', 'a', '--', '-n', 'b'])).toMatchObject({ args: ['a'], extra: ['-n', 'b'] });
});

test.each([
  ['--json r', 'unknown option "--json" for "r"'],
  ['-x', 'unknown option "-x"'],
  ['--flake -n r', '--flake needs a value'],
  ['--shell= r', '--shell needs a value'],
  ['--dry-run=no r', '--dry-run takes no value'],
])('ems %s is refused', (line, message) => {
  expect(() => parse(line.split(' '))).toThrow(message);
});
