import { getDefaultSearchPlaces } from 'cosmiconfig';
import { expect, test } from 'vitest';
import { loadConfig } from '../../src/config/file.ts';
import { PROJECT_PLACES } from '../../src/config/search.ts';

const load = (path, content) => loadConfig({ path, content: Buffer.from(content) });
const CLEAN = { flake: '~/é', nixArgs: ['-L'] };
const YAML = 'flake: ~/é\nnixArgs:\n  - -L\n';
const JSON_TEXT = JSON.stringify(CLEAN, null, 2);

const SAVED_AS = {
  'UTF-8 with a mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'UTF-16 LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16 BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'other spellings': (text) => text.replace('flake', 'Flake').replace('nixArgs', 'nix_args'),
};

test.each(Object.entries(SAVED_AS))('%s gives the same config', async (_, save) => {
  for (const [path, text] of [
    ['c.yaml', YAML],
    ['c.json', JSON_TEXT],
    ['.emsrc', YAML],
    ['.emsrc', JSON_TEXT],
  ]) {
    expect(await load(path, save(text))).toEqual(CLEAN);
  }
});

test.each([
  ['c.json', '// mine\n{"shell": "a//b", /* x */ "nix-args": ["-L",],}', { shell: 'a//b', nixArgs: ['-L'] }],
  ['.emsrc', '{\n// mine\n"shell": "a"}', { shell: 'a' }],
  ['.emsrc', '{shell: a}', { shell: 'a' }],
  ['c.json', '', {}],
  ['c.json', '// nothing', {}],
  ['c.yaml', '---\n# nothing\n', {}],
  ['c.mjs', '/* nothing */ // at all', {}],
  ['c.yaml', 'commands:\n  # a: b\n', {}],
  ['c.yaml', 'shell: 1.10\nflake: ~', { shell: '1.10', flake: '~' }],
  ['c.yaml', 'commands: { 010: [sleep, 1.0, no, null] }', { commands: { '010': ['sleep', '1.0', 'no', 'null'] } }],
  ['c.yaml', 'version: 1\ncache: False', { version: 1, cache: false }],
  [
    'c.yaml',
    'commands: { a: &a { Run: x }, b: { <<: *a, shell: y } }',
    { commands: { a: { run: 'x' }, b: { run: 'x', shell: 'y' } } },
  ],
])('%s holding %j', async (path, text, config) => {
  expect(await load(path, text)).toEqual(config);
});

const LAUGHS = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`);

test.each([
  ['c.json', '{\n"shell": "a"\n"nix": "b"}', 'c.json:3: invalid JSON: comma expected'],
  ['c.yaml', 'shell: a\n  nix: b', 'c.yaml:2: invalid YAML'],
  ['c.yaml', Buffer.from('\nflake: é!', 'latin1'), 'c.yaml:2: this is not UTF-8'],
  ['c.yaml', Buffer.from('flake: a', 'utf16le'), 'c.yaml:1: this is not UTF-8 text, nor UTF-16 with a byte-order mark'],
  ['c.yaml', Buffer.from('\ufeff\nflake: a', 'utf16le').subarray(0, -1), 'c.yaml:2: this is not UTF-8'],
  ['c.js', Buffer.from('\ufeffexport default {}', 'utf16le'), 'Node cannot run a script in UTF-16'],
  ['c.yaml', 'shell: a\n---\nshell: b', 'more than one YAML document'],
  ['c.yaml', 'just words', 'must be a mapping'],
  ['c.yaml', 'shell: a\nShell: b', '"shell" is set twice'],
  ['c.yaml', 'shell: #lisp', '"shell" must be text, but is empty'],
  ['c.yaml', 'cache: maybe', '"cache" must be true or false'],
  ['c.yaml', 'version: 2', '"version" must be 1'],
  ['c.yaml', 'commands: [a]', '"commands" must be a mapping'],
  ['c.yaml', 'commands: { a: [] }', '"commands.a.run" must be a list that starts with a program'],
  ['c.yaml', 'commands: { a: { run: [x, [y]] } }', '"commands.a.run.1" must be text, but is a list'],
  ['c.yaml', 'commands: { -a: x }', '"commands.-a" must be one word'],
  ['c.yaml', '$import: other.js', 'unknown key "$import"'],
  ['c.yaml', ['a0: &a0 x', ...LAUGHS].join('\n'), 'too many values'],
  ['c.yaml', 'nixArgs: &a [*a]', 'nested too deeply'],
  ['c.yaml', `a: ${'['.repeat(100_000)}`, 'invalid YAML: nesting'],
  ['c.json', '['.repeat(100_000), 'nested too deeply'],
])('bad config %# is refused', async (path, text, message) => {
  await expect(load(path, text)).rejects.toMatchObject({ exit: 78, message: expect.stringContaining(message) });
});

test.each([
  ['{"shell": 1.10}', 'Put the value in quotes.'],
  ['{"flak": "a"}', 'Did you mean "flake"?'],
  ['{"commands": {"a": {"alais": "b"}}}', 'Did you mean "alias"?'],
])('%s gets its remedy', async (text, hint) => {
  await expect(load('c.json', text)).rejects.toMatchObject({ hint: expect.stringContaining(hint) });
});

test("the project places are cosmiconfig's", () => {
  expect(PROJECT_PLACES.toSorted()).toEqual(getDefaultSearchPlaces('ems').toSorted());
});
