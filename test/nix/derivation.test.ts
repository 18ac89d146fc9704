import { expect } from 'vitest';
import { isLastingFailure } from '../../src/nix/derivation.ts';
import { test } from '../support/scratch.js';

test.for([
  ["error: builder for 'DIR/code.drv' failed with exit code 2", true],
  ["error: Cannot build 'DIR/code.drv'.\n       Reason: builder failed with exit code 2.", true],
  ["error: builder for 'DIR/download.drv' failed with exit code 1", false],
  ["error: builder for 'DIR/code.drv' failed with exit code 1;\n > write error: No space left on device", false],
  ["error: builder for 'DIR/code.drv' failed due to signal 9 (Killed)", false],
  ["error: Cannot build 'DIR/code.drv'.\n       Reason: 1 dependency failed.", false],
])('%j would fail again: %s', ([log, expected], { scratch }) => {
  scratch.write('code.drv', 'Derive([("name","code")])');
  scratch.write('download.drv', 'Derive([("outputHash","sha256-")])');
  expect(isLastingFailure(log.replace('DIR', scratch.target.dir))).toBe(expected);
});
