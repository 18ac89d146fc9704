import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT } from './support/host.js';

// The table in docs/architecture.md, from the top down. Biome finds circles, but knows no order.
const ROWS = [
  'cli',
  'commands',
  'migrate',
  'env updates doctor',
  'launch probe',
  'verdict',
  'cache',
  'source config locks',
  'advice',
  'nix front migrate/on-read',
  'git',
  'system',
];
const rowOf = (folder) => ROWS.findIndex((row) => row.split(' ').includes(folder));
const folders = readdirSync(`${ROOT}/src`).filter((name) => !name.endsWith('.ts'));

test.for(folders)('src/%s imports nothing from above it', (folder) => {
  expect(rowOf(folder)).not.toBe(-1);
  for (const file of readdirSync(`${ROOT}/src/${folder}`)) {
    const code = readFileSync(`${ROOT}/src/${folder}/${file}`, 'utf8');
    const imported = code.match(/(?<='\.\.\/)(migrate\/on-read|\w+(?=\/))/g) ?? [];
    const row = rowOf(`${folder}/${file}` === 'migrate/on-read.ts' ? 'migrate/on-read' : folder);
    expect(
      imported.filter((other) => rowOf(other) < row),
      file,
    ).toEqual([]);
  }
});

test('only the places that docs/architecture.md names decide what a memo holds', () => {
  const files = folders
    .filter((folder) => folder !== 'system')
    .flatMap((folder) => readdirSync(`${ROOT}/src/${folder}`).map((file) => `${folder}/${file}`));
  const deciding = files.filter((file) => readFileSync(`${ROOT}/src/${file}`, 'utf8').includes('system/consulted.ts'));
  const named = readFileSync(`${ROOT}/docs/architecture.md`, 'utf8').split('### Memos')[1].split('\n### ')[0];
  expect(deciding).toContain('launch/memo-rules.ts');
  expect(deciding.filter((file) => !named.includes(file))).toEqual([]);
});

const sourcesOf = (folder) =>
  readdirSync(`${ROOT}/src/${folder}`).map((file) => [
    `${folder}/${file}`,
    readFileSync(`${ROOT}/src/${folder}/${file}`, 'utf8'),
  ]);
const filesWith = (pattern, some) =>
  some.flatMap(sourcesOf).flatMap(([file, text]) => (pattern.test(text) ? file : []));

test('only src/nix puts a call to Nix together', () => {
  expect(filesWith(/\bnixPlan\b/, folders).filter((file) => !file.startsWith('nix/'))).toEqual([]);
});

test('src/nix asks the user nothing, and gives no advice', () => {
  expect(filesWith(/prompt\.ts|\b(say|warn\w*|EmsError)\(/, ['nix'])).toEqual([]);
});
