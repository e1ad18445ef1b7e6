import { defineConfig } from 'vitest/config';
import { base } from '../../../vitest.config.js';

/** Apart from the other tests, as these need Chromium or index all of WordNet. */
export default defineConfig({
  ...base,
  test: {
    ...base.test,
    include: ['browser/*.test.ts'],
    testTimeout: 180_000,
    fileParallelism: false,
    expect: { poll: { timeout: 30_000 } },
  },
});
