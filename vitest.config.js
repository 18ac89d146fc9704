import { defineConfig } from 'vitest/config';

const unit = {
  name: 'unit',
  include: ['test/**/*.test.ts'],
  exclude: ['test/e2e/**', 'test/extra/**'],
  testTimeout: 60_000,
};
const e2e = {
  name: 'e2e',
  include: ['test/e2e/**/*.test.ts'],
  globalSetup: 'test/support/setup.js',
  isolate: false,
  testTimeout: 180_000,
  hookTimeout: 60_000,
};
const extra = { ...e2e, name: 'extra', include: ['test/extra/*.test.ts'] };

export default defineConfig({ test: { maxWorkers: '100%', projects: [unit, e2e, extra].map((test) => ({ test })) } });
