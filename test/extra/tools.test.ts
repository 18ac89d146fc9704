// These need tools that Debian 12 does not have. "make test-extra" runs them.
import { spawnSync } from 'node:child_process';
import { expect } from 'vitest';
import { test } from '../support/fixtures.js';
import { hostProgram, ROOT } from '../support/host.js';
import { recipe } from '../support/manual.js';

test('the recipe for Nushell loads the dev shell', ({ world }) => {
  world.addFlake({ shells: 'lisp = mkShell { packages = [ sbcl ]; VALUE = "a b"; };' });
  const script = `${recipe('Nushell')[0]}\nprint $env.VALUE\nsbcl --version`;
  expect(world.must(hostProgram('nu'), ['--no-config-file', '-c', script])).toMatch(/^a b\nSBCL/);
});

test('actionlint accepts the workflow', () => {
  const result = spawnSync(hostProgram('actionlint'), ['.github/workflows/ci.yml'], { cwd: ROOT, encoding: 'utf8' });
  expect(result).toMatchObject({ status: 0, stdout: '' });
});
