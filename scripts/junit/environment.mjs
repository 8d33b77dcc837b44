import { fileURLToPath } from 'node:url';

export const CUMULO = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** For the tests' JVMs and the servers, none of which may reach real AWS. */
export const ENVIRONMENT = {
  CUMULO_COMMAND: CUMULO,
  ...process.env,
  AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
  AWS_REGION: 'us-east-1',
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_EC2_METADATA_DISABLED: 'true',
};
