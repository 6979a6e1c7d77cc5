import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import { parseCLI } from 'vitest/node';

/** Whoever names files or folders gets all of their tests, the slow ones too. */
const namesFiles = parseCLI(['vitest', ...process.argv.slice(2)], { allowUnknownOptions: true }).filter.length > 0;

/** These suites start many processes, synthesize the stack, wait for timers, or play long journeys. */
const SLOW = [
  'test/{cli,infra,manual,simulation}/**/*.test.ts',
  'test/audit/every-write.test.ts',
  'test/bulk/records.test.ts',
  'test/config/{remove-customer,stored-customers}.test.ts',
  'test/console/{customers,pages}.test.ts',
  'test/growth.test.ts',
  'test/local/test-kit.test.ts',
  'test/login/{mutation,relink}.test.ts',
  'test/released/{data-folder,indexes,surface}.test.ts',
  'test/scim-sync/{large,people,refused,support}.test.ts',
  'test/sessions/endings.test.ts',
  'test/setup/{links,move,roles,steps}.test.ts',
  'test/store/{contention,faults}.test.ts',
];

const shared = {
  globalSetup: ['test/support/global-setup.ts'],
  setupFiles: ['test/support/file-setup.ts'],
  testTimeout: 120_000,
  hookTimeout: 120_000,
  env: {
    AWS_EC2_METADATA_DISABLED: 'true',
    CDK_DISABLE_CLI_TELEMETRY: 'true',
    // Tests run the command hundreds of times, and with this cache Node compiles its sources only once.
    NODE_COMPILE_CACHE: join(import.meta.dirname, 'node_modules/.cache/node'),
  },
};

export default defineConfig({
  test: {
    project: namesFiles ? [] : ['unit'],
    maxWorkers: 2,
    reporters: ['minimal'],
    projects: [
      {
        test: {
          ...shared,
          name: 'unit',
          // The files of one worker share their modules, so that each need not load the broker and make keys again.
          isolate: false,
          restoreMocks: true,
          include: ['test/**/*.test.ts'],
          exclude: ['test/interop/**', 'test/package/**', ...SLOW],
        },
      },
      { test: { ...shared, name: 'slow', include: SLOW } },
      { test: { ...shared, name: 'interop', include: ['test/interop/**/*.test.ts'] } },
      { test: { ...shared, name: 'package', include: ['test/package/**/*.test.ts'] } },
    ],
  },
});
