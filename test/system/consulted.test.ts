import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { test } from '../support/scratch.js';

/** What has been read is kept in the module, so each test gets its own. */
async function observe() {
  vi.resetModules();
  const module = await import('../../src/system/consulted.ts');
  return { ...module, consulted: module.startObserving() };
}

test.for(['it', 'it/', 'it/.', 'link', 'link/.'])(
  'the entries of the directory "%s" go into the memo',
  async (name, { scratch }) => {
    const { consultPath, consulted } = await observe();
    mkdirSync(scratch.path('it'));
    symlinkSync('it/', scratch.path('link'));
    consultPath(`${scratch.target.dir}/${name}`, 'all');
    expect(consulted.paths.get(scratch.path('it')).kind).toBe('stamped');
  },
);

test.for([
  ['appears', () => {}, ({ write }) => write('it', ''), true],
  ['disappears', ({ path }) => mkdirSync(path('it')), ({ path }) => rmSync(path('it'), { recursive: true }), true],
  ['stays absent', () => {}, () => {}, false],
  ['stays', ({ write }) => write('it', ''), () => {}, false],
])('whether there is a memo if a path %s between two looks', async ([, before, change, rulesOut], { scratch }) => {
  const { consultPath, consulted } = await observe();
  before(scratch);
  consultPath(scratch.path('it'), 'kind');
  change(scratch);
  consultPath(scratch.path('it'), 'all');
  expect(consulted.whyNoMemo).toBe(rulesOut ? `${scratch.path('it')} changed meanwhile` : undefined);
});
