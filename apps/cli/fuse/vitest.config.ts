import { defineConfig } from 'vitest/config';
import { base } from '../../../vitest.config.js';

/** Apart from the other tests, as these need FUSE, root and the engines. `.ci/mount.sh` runs them. */
export default defineConfig({
  ...base,
  test: { ...base.test, include: ['apps/cli/fuse/*.test.ts'], testTimeout: 300_000, fileParallelism: false },
});
