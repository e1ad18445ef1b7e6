import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import type { ProjectConfig } from 'vitest/node';

/** These replace a module or an addon before it is first loaded, or change the whole process. */
const NEED_OWN_PROCESS = [
  'packages/base/test/flush.test.ts',
  'packages/directory/test/{live,mapped}-files.test.ts',
  'packages/integration-tests/test/simulation/**/*.test.ts',
];

/** What this suite has in common with those of the real mount and the browser. */
export const base = defineConfig({
  // Node 20 and 22 lack `using`, so it is compiled away.
  oxc: { target: 'es2022' },
  test: {
    env: {
      // No cloud's default credentials may ask a metadata address.
      AWS_EC2_METADATA_DISABLED: 'true',
      METADATA_SERVER_DETECTION: 'none',
      AZURE_TOKEN_CREDENTIALS: 'EnvironmentCredential',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    },
    tags: [{ name: 'long', description: 'Takes a second or more, so `npm test` leaves it out.' }],
    // A bound on hangs, generous enough for a busy machine. No test asserts on time.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000 } },
    // Built workspaces run as Node loads them, which is how users get them.
    server: { deps: { external: [/\/dist\//] } },
  },
});

/** A project that extended the root would inherit `maxWorkers`, and ignore the flag of that name. */
const project = (test: ProjectConfig) => ({ ...base, test: { ...base.test, ...test } });

export default defineConfig({
  ...base,
  test: {
    ...base.test,
    // Many tests wait for a child process or a retry, so even two cores have room for four workers.
    maxWorkers: Math.max(4, availableParallelism() - 1),
    projects: [
      project({ name: 'alone', include: NEED_OWN_PROCESS }),
      project({
        name: 'shared',
        include: ['{packages,apps}/*/test/**/*.test.ts', '{benchmarks,scripts}/test/**/*.test.ts'],
        exclude: NEED_OWN_PROCESS,
        // A process for each file would load and compile the workspaces and the AWS SDK again.
        isolate: false,
        setupFiles: ['packages/testing/src/skip-flushes.ts'],
      }),
    ],
  },
});
