import { NodeHttpHandler } from '@smithy/node-http-handler';
import { invalid } from '../lib/base/errors.ts';

const REGION = 'us-east-1';
const CREDENTIALS = { accessKeyId: 'test', secretAccessKey: 'test' };
const LOOPBACK_HOST = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/;

export interface EmulatorAccess {
  readonly endpoint: string;
  readonly region: string;
  readonly credentials: typeof CREDENTIALS;
}

/** How to reach an emulator. Any address but this machine's is refused, so that no test can end up on real AWS. */
export function accessTo(endpoint: string): EmulatorAccess {
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (url === undefined || !/^https?:$/.test(url.protocol) || !LOOPBACK_HOST.test(url.hostname)) {
    throw invalid(`An emulator must be on this machine, as in http://127.0.0.1:4566, and "${endpoint}" is not`);
  }
  return { endpoint: url.origin, region: REGION, credentials: { ...CREDENTIALS } };
}

/** For the constructor of any AWS client. */
export function clientOptions(
  endpoint: string,
): EmulatorAccess & { forcePathStyle: true; requestHandler: NodeHttpHandler } {
  const requestHandler = new NodeHttpHandler({ connectionTimeout: 10_000, socketTimeout: 90_000 });
  return { ...accessTo(endpoint), forcePathStyle: true, requestHandler };
}

/** The variables that point a process, the CDK's command included, at the emulator and nowhere else. */
export function environmentFor(address: string): Record<string, string> {
  const { endpoint, region, credentials } = accessTo(address);
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_REGION: region,
    AWS_DEFAULT_REGION: region,
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_EC2_METADATA_DISABLED: 'true',
    CDK_DISABLE_CLI_TELEMETRY: 'true',
    CDK_DISABLE_VERSION_CHECK: '1',
  };
}
