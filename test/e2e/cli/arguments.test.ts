import fc from 'fast-check';
import { expect } from 'vitest';
import { test } from '../../support/fixtures.js';

const TRICKY = [
  '',
  ' ',
  '--',
  '-v',
  '--help',
  '007',
  '1.10',
  'false',
  '$HOME',
  '`id`',
  'a | "b"',
  "'",
  '\\',
  '\n',
  '*',
  '~',
  '=',
];
const word = fc.oneof(
  fc.constantFrom(...TRICKY),
  fc.string({ unit: 'binary' }).map((text) => text.replaceAll('\0', '')),
);
const words = fc.array(word, { maxLength: 8 });

function withEcho(world) {
  const echo = world.write('echo', '#!/bin/sh\nprintf "%s\\0" "$PWD" "$@"\n', 0o755);
  world.addFlake().configure(`commands: { list: [${echo}], string: ${echo} }`);
  return echo;
}

test('any arguments reach the child unchanged', ({ world }) => {
  const commands = fc.constantFrom(['x', withEcho(world)], ['list', '--'], ['string', '--']);
  const check = (mode, command, args) => {
    expect(world.ems([...mode, ...command, ...args]).stdout.split('\0')).toEqual([world.cwd, ...args, '']);
  };
  const examples = [
    [[], ['string', '--'], TRICKY],
    [['--no-cache'], ['list', '--'], TRICKY],
  ];
  fc.assert(fc.property(fc.constantFrom([], ['--no-cache']), commands, words, check), {
    seed: 1,
    numRuns: 20,
    examples,
  });
});

test('any dry-run line, run by sh, does what ems does', ({ world }) => {
  const commands = fc.constantFrom(['x', withEcho(world)], ['list', '--'], ['string', '--']);
  const cwd = world.write("it's $a\n#dir/file", '').replace(/\/file$/, '');
  const check = (command, args) => {
    const line = world.ems(['-n', ...command, ...args], { cwd }).stdout;
    expect(line).toMatch(/^[^\n]+\n$/);
    const pasted = world.run('sh', ['-c', line]);
    expect(pasted).toMatchObject({ status: 0, stdout: world.ems([...command, ...args], { cwd }).stdout });
  };
  fc.assert(fc.property(commands, words, check), { seed: 2, numRuns: 12, examples: [[['string', '--'], TRICKY]] });
});

test.runIf(process.platform === 'linux')('bytes that are not UTF-8 reach the child', ({ world }) => {
  const echo = withEcho(world);
  for (const mode of ['', '', '', '--no-cache', '--log-file log']) {
    const { stdout } = world.run('sh', ['-c', `ems x ${mode} ${echo} "$(printf 'caf\\351')" é`], {
      encoding: 'latin1',
    });
    expect(stdout.split('\0').slice(1)).toEqual(['caf\xe9', '\xc3\xa9', '']);
  }
});
