import { invalid } from '../../base/errors.ts';
import type { JobName } from '../ports.ts';

export interface AwsSettings {
  /** @default the SDK's choice */
  readonly region?: string;
  /** One address for every service, as an emulator has. @default AWS */
  readonly endpoint?: string;
  /** @default the SDK's chain, which finds the role of a task or a function */
  readonly credentials?: {
    readonly accessKeyId: string;
    readonly secretAccessKey: string;
    readonly sessionToken?: string;
  };
  readonly bucket: string;
  /** Its keys are `pk` (string) and `sk` (binary). */
  readonly table: string;
  readonly stream: string;
  /** The name or ARN of each job's Lambda function. Only a process that starts jobs needs them. */
  readonly functions?: Readonly<Record<JobName, string>>;
}

export const FUNCTION_VARIABLES: Readonly<Record<JobName, string>> = {
  gc: 'CUMULO_GC_FUNCTION',
  split: 'CUMULO_SPLIT_FUNCTION',
  'recovery-sort': 'CUMULO_RECOVERY_SORT_FUNCTION',
};

/** The functions are named all or none. The region is required: without it the SDK would ask the instance metadata. */
export function awsSettingsFromEnvironment(env: Readonly<Record<string, string | undefined>>): AwsSettings {
  const missing: string[] = [];
  const optional = (name: string): string | undefined => env[name]?.trim() || undefined;
  const required = (name: string): string => {
    if (optional(name) === undefined) missing.push(name);
    return optional(name) ?? '';
  };
  const settings = {
    region: required('AWS_REGION'),
    endpoint: optional('AWS_ENDPOINT_URL'),
    bucket: required('CUMULO_BUCKET'),
    table: required('CUMULO_TABLE'),
    stream: required('CUMULO_STREAM'),
    functions: Object.values(FUNCTION_VARIABLES).some(optional)
      ? {
          gc: required(FUNCTION_VARIABLES.gc),
          split: required(FUNCTION_VARIABLES.split),
          'recovery-sort': required(FUNCTION_VARIABLES['recovery-sort']),
        }
      : undefined,
  };
  if (missing.length > 0) throw invalid(`To run on AWS, set ${missing.join(', ')} in the environment`);
  if (settings.endpoint !== undefined && !(/^https?:\/\//.test(settings.endpoint) && URL.canParse(settings.endpoint))) {
    throw invalid(`AWS_ENDPOINT_URL must be a URL such as http://127.0.0.1:4566, not "${settings.endpoint}"`);
  }
  return settings;
}
