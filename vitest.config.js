import { defineConfig } from 'vitest/config';

const unit = { name: 'unit', include: ['test/**/*.test.ts'], exclude: ['test/e2e/**'], testTimeout: 60_000 };
const e2e = {
  name: 'e2e',
  include: ['test/e2e/*.test.ts'],
  globalSetup: 'test/support/setup.js',
  isolate: false,
  testTimeout: 180_000,
  hookTimeout: 60_000,
};

export default defineConfig({ test: { maxWorkers: '100%', projects: [{ test: unit }, { test: e2e }] } });
