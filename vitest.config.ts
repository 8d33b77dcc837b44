import { defineConfig } from 'vitest/config';

// Whatever a test starts inherits these, so nothing can find its way to a real AWS account.
const env = {
  AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
  AWS_REGION: 'us-east-1',
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  CDK_DISABLE_CLI_TELEMETRY: 'true',
};

const onEmulator = {
  globalSetup: 'test/localstack/setup.ts',
  env,
  testTimeout: 300_000,
  hookTimeout: 300_000,
  fileParallelism: false,
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      // Loading the engine anew for each of these files would take about as long as their tests.
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], env, testTimeout: 60_000, isolate: false } },
      {
        test: {
          name: 'system',
          include: ['test/system/**/*.test.ts'],
          env,
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
      { test: { name: 'long', include: ['test/long/**/*.test.ts'], env, testTimeout: 900_000 } },
      { test: { name: 'localstack', include: ['test/localstack/**/*.test.ts'], ...onEmulator } },
      { test: { name: 'deploy', include: ['test/deploy/**/*.test.ts'], ...onEmulator, testTimeout: 900_000 } },
    ],
  },
});
