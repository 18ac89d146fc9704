import { expect, test } from 'vitest';
import { parseDiff } from '../../src/nix/closure-diff.ts';

test.each([
  ['a: 1 → 2', ['1'], ['2'], 0],
  ['a: 1, 1.1 → 2, +12.5 KiB', ['1', '1.1'], ['2'], 12_800],
  ['a: ∅ → ε, 1.0 MiB', [], [''], 2 ** 20],
  ['a: 3 → ∅, -9.0 KiB', ['3'], [], -9216],
  ['a: -9.0 KiB', [], [], -9216],
  ['a: 1.5.7 added, 684.2 KiB', [], ['1.5.7'], 700_621],
  ['a: 1.0, (no version) removed', ['1.0', ''], [], 0],
  ['a: (no version) → 2', [''], ['2'], 0],
])('%s', (line, from, to, sizeChange) => {
  expect(parseDiff(line, new Set())).toEqual([{ name: 'a', from, to, sizeChange, own: false }]);
});
