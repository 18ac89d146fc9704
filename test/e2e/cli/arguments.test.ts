import fc from 'fast-check';
import { expect } from 'vitest';
import { expectFailure, test } from '../../support/fixtures.js';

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
  world.addFlake().configure(`commands: { words: [${echo}], string: ${echo} }`);
  return echo;
}

test('any arguments reach the child unchanged', ({ world }) => {
  const commands = fc.constantFrom(['x', withEcho(world)], ['words'], ['string']);
  const check = (mode, command, args) => {
    expect(world.ems([...mode, ...command, ...args]).stdout.split('\0')).toEqual([world.cwd, ...args, '']);
  };
  const examples = [
    [[], ['string'], TRICKY],
    [['--no-cache'], ['words'], TRICKY],
  ];
  fc.assert(fc.property(fc.constantFrom([], ['--no-cache']), commands, words, check), {
    seed: 1,
    numRuns: 20,
    examples,
  });
});

test('any dry-run line, run by sh, does what ems does', ({ world }) => {
  const commands = fc.constantFrom(['x', withEcho(world)], ['words'], ['string']);
  const cwd = world.write("it's $a\n#dir/file", '').replace(/\/file$/, '');
  const check = (command, args) => {
    const line = world.ems(['-n', ...command, ...args], { cwd }).stdout;
    expect(line).toMatch(/^[^\n]+\n$/);
    const pasted = world.run('sh', ['-c', line]);
    expect(pasted).toMatchObject({ status: 0, stdout: world.ems([...command, ...args], { cwd }).stdout });
  };
  fc.assert(fc.property(commands, words, check), { seed: 2, numRuns: 12, examples: [[['string'], TRICKY]] });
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

test.for([
  ['trust --flake ~/myflake', 'does not lie in the flake'],
  ['trust --config ~/other.yaml', 'needs no trust'],
  ['trust --shell web', 'does not take --shell'],
  ['rollback --shell web', 'share one lock'],
  ['init --shell web', 'does not take --shell'],
  ['init ~/a --flake ~/b --config ~/other.yaml', 'contradict'],
  ['prepare web --shell ci --config ~/other.yaml', 'both named'],
  ['u --preview -- --flake .', '--flake after'],
  ['u --no-verify -- --flake .', '--flake after'],
  ['u --preview -- --output-lock-file flake.lock', 'cannot verify'],
])('"ems %s" exits 64 and changes nothing', ([line, message], { world }) => {
  for (const file of ['work/.emsrc', 'other.yaml', 'myflake/flake.nix']) world.write(file, '');
  const files = () => world.tree('.').filter((path) => !/\/\.local(\/state(\/ems(\/directories.*)?)?)?$/.test(path));
  const before = files();
  expectFailure(world.ems(line.split(' ')), 64, message);
  expect(files()).toEqual(before);
});

test('help lists only the options that have an effect, and the others are still accepted', ({ world }) => {
  const options = (command) => world.mustEms([command, '--help']).match(/(?<=^ +(-\w, )?)--(shell|no-cache|flake)/gm);
  expect(['rollback', 'clean', 'list', 'x'].map(options)).toEqual([
    ['--flake'],
    ['--flake', '--shell'],
    null,
    ['--flake', '--shell', '--no-cache'],
  ]);
  expect(world.ems(['history', '--shell', 'web', '--no-cache']).status).toBe(0);
});
