// What users have stored must open in every later release. These are the formats as released: add, never edit.
import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { expect } from 'vitest';
import { shortHash } from '../../../src/system/hash.ts';
import { keyOf } from '../../../src/system/paths.ts';
import { test } from '../../support/fixtures.js';
import { hostProgram } from '../../support/host.js';

test('the names of stored files stay the same', () => {
  expect([keyOf('/home/me/myflake'), keyOf('/é/.emsrc')]).toEqual([
    'myflake-51a66fc4d501966c',
    '_emsrc-d814a7c23ed9e55c',
  ]);
});

test('trust, version 1', ({ world }) => {
  const path = world.write('work/.emsrc', 'version: 1\nshell: web');
  const sha256 = createHash('sha256').update(world.read(path)).digest('hex');
  world.write(`.local/state/ems/trust/${keyOf(path)}.json`, JSON.stringify({ version: 1, path, sha256 }));
  expect(world.ems(['config', 'shell'])).toMatchObject({ stdout: 'web\n', stderr: '' });
});

test('history, version 1', ({ world }) => {
  const store = (name, data) => world.write(`.local/state/ems/history/${keyOf(world.flake)}/${name}`, data);
  const notes = { version: 1, flake: world.flake, date: '2026-01-02T03:04:05.000Z' };
  const packages = [{ name: 'sbcl', from: ['1'], to: ['2'], sizeChange: 0, own: true }];
  store('1.lock', 'first');
  store('1.json', JSON.stringify({ ...notes, source: 'found', parent: null, shells: [] }));
  store('2.lock', 'second');
  store(
    '2.json',
    JSON.stringify({
      ...notes,
      source: 'update',
      parent: 1,
      shells: [{ name: 'lisp', status: 'changed', packages, sizeChange: 0 }],
    }),
  );
  store('position.json', JSON.stringify({ version: 1, flake: world.flake, current: 2, previous: 1 }));
  world.write('myflake/flake.nix', '');
  world.write('myflake/flake.lock', 'second');
  expect(world.ems(['history']).stdout).toMatch(
    /2 +2026-01-02 03:04 +made by ems update, replaced generation 1 \(current\)\n +lisp: sbcl 1 → 2/,
  );
  world.mustEms(['rollback']);
  expect(world.read('myflake/flake.lock')).toBe('first');
});

test('results by lock, version 1, do not keep a history from opening', ({ world }) => {
  const store = (name, data) => world.write(`.local/state/ems/history/${keyOf(world.flake)}/${name}`, data);
  const lock = createHash('sha256').update('first').digest('hex').slice(0, 16);
  store('1.lock', 'first');
  store(
    'results.json',
    JSON.stringify({ version: 1, results: [{ lock, shell: 'lisp', key: 'run', kind: 'missing' }] }),
  );
  expect(world.mustEms(['history'])).toMatch(/^1 .* made outside ems$/);
});

test('record, version 1', ({ world }) => {
  const store = (name, data) =>
    world.write(`.cache/ems/flakes/${keyOf(world.flake)}/shells/${keyOf('lisp')}/${name}`, data);
  const [script, bash] = ['echo "[$1] ${@:2}"', hostProgram('bash')];
  const record = { version: 1, flake: world.flake, shell: 'lisp', id: '1-1', date: '2026-01-02T03:04:05.000Z' };
  store('1-1.sh', script);
  store(
    'record.json',
    JSON.stringify({
      ...record,
      conditions: {},
      doubt: '',
      bash,
      scriptHash: shortHash(script),
      needs: [bash],
      path: '',
    }),
  );
  world.write('myflake/flake.nix', '');
  expect(world.ems(['--last-good', 'sv']).stdout).toBe('[] sbcl --version\n');
});

test('record, version 2, and the copy of a config, version 1', ({ world }) => {
  const flakeDir = `.local/state/ems/flakes/${keyOf(world.flake)}`;
  const store = (name, data) => world.write(`${flakeDir}/shells/${keyOf('web')}/1-1/${name}`, data);
  const script = 'export VALUE=stored\n';
  const bash = hostProgram('bash');
  const notes = { version: 2, kind: 'script', shell: 'web', date: '2026-01-02T03:04:05.000Z', standsIn: false };
  const start = { bash, scriptHash: shortHash(script), needs: [bash], path: '', hasHook: false };
  store('env.sh', script);
  store('passed', '\0');
  store('record.json', JSON.stringify({ ...notes, ...start, conditions: {}, lock: '', doubt: '' }));
  world.write(`${flakeDir}/flake.json`, JSON.stringify({ version: 1, flake: world.flake }));
  const copy = { version: 1, path: world.configure('{'), config: { shell: 'web' } };
  world.write(`.local/state/ems/configs/${keyOf(world.path('.config/user'))}.json`, JSON.stringify(copy));
  world.write('myflake/flake.nix', '');
  expect(world.ems(['--last-good', 'x', 'printenv', 'VALUE']).stdout).toBe('stored\n');
  world.configure('');
  expect(JSON.parse(world.ems(['list', '--json']).stdout).shells).toMatchObject([{ flake: world.flake, shell: 'web' }]);
});

test('a record of version 2 with "standsIn" is the last good shell of a flake without "lisp"', ({ world }) => {
  world.addFlake({ shells: 'default = mkShell { VALUE = "stored"; };' }).mustEms(['x', 'env']);
  const file = world.tree('.local/state/ems').find((path) => path.endsWith('/record.json'));
  const { insteadOf, ...record } = JSON.parse(world.read(file));
  expect(insteadOf).toEqual(['lisp']);
  world.write(file, JSON.stringify({ ...record, standsIn: true }));
  expect(world.ems(['-vn', 'x', 'env']).stderr).toContain('it was cached by an earlier version of ems');
  world.setShells('default = oops;');
  expect(world.ems(['--last-good', 'x', 'printenv', 'VALUE']).stdout).toBe('stored\n');
});

test('the note of a directory, version 1', ({ world }) => {
  world.write('myflake/flake.nix', '');
  const old = world.path('old');
  const { ino, birthtimeNs } = statSync(world.flake, { bigint: true });
  const note = { version: 1, flake: old, identity: `${ino} ${birthtimeNs}` };
  world.write(`.local/state/ems/directories/${keyOf(old)}.json`, JSON.stringify(note));
  world.write(`.local/state/ems/history/${keyOf(old)}/1.lock`, 'first');
  expect(world.mustEms(['history'])).toMatch(/^1 .* made outside ems$/);
});

test.for([1, 2, 3])('dependencies, version %i, count as not searched yet', (version, { world }) => {
  world.addFlake().mustEms(['sv']);
  const snapshot = world.tree('.local/state/ems').find((path) => path.endsWith('/snapshot.json'));
  const names = { listed: [], present: [], missing: [], links: [] };
  world.write(
    `${snapshot}/../dependencies.json`,
    JSON.stringify({ version, kind: 'some', files: ['flake.nix'], names }),
  );
  expect(world.ems(['-vn', 'sv']).stderr).toContain('all files of the flake for now');
  world.setShells('lisp = oops;');
  expect(world.ems(['-vn', 'sv']).stderr).toContain('shell.nix changed');
});
