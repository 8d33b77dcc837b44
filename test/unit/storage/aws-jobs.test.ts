import { describe, expect, test } from 'vitest';
import { awsSettingsFromEnvironment } from '../../../lib/storage/aws/index.ts';
import { lambdaJobs } from '../../../lib/storage/aws/jobs.ts';
import { jsonError, lostReply, raw, stubbedAws } from '../../support/aws-stub.ts';
import { failure } from '../../support/port-contract.ts';

describe('starting a job', () => {
  test("invokes the job's function asynchronously, through throttling and lost replies", async () => {
    const { settings, runtime, sent } = await stubbedAws({
      Invoke: [jsonError('TooManyRequestsException', {}, 429), lostReply, raw(202)],
    });
    await lambdaJobs(settings, runtime).start('recovery-sort', { log: 'a' });
    const { url, headers, body } = sent('Invoke')[2];
    expect(url.pathname).toContain('/functions/sorter/');
    expect([headers['x-amz-invocation-type'], String(body)]).toEqual(['Event', '{"log":"a"}']);
  });

  test('a failure inside a 200 is not an accepted job', async () => {
    const { settings, runtime } = await stubbedAws({
      Invoke: [raw(200, '{}', { 'x-amz-function-error': 'Unhandled' })],
    });
    await expect(lambdaJobs(settings, runtime).start('gc', {})).rejects.toMatchObject(
      failure('INTERNAL', 'collector: Unhandled'),
    );
  });
});

describe('settings from the environment', () => {
  const storage = { AWS_REGION: 'us-east-1', CUMULO_BUCKET: 'b', CUMULO_TABLE: 't', CUMULO_STREAM: 's' };
  const functions = { CUMULO_GC_FUNCTION: 'g', CUMULO_SPLIT_FUNCTION: 'p', CUMULO_RECOVERY_SORT_FUNCTION: 'r' };

  test('are all read', () => {
    expect(awsSettingsFromEnvironment({ ...storage, ...functions, AWS_ENDPOINT_URL: 'http://127.0.0.1:1\r' })).toEqual({
      region: 'us-east-1',
      endpoint: 'http://127.0.0.1:1',
      bucket: 'b',
      table: 't',
      stream: 's',
      functions: { gc: 'g', split: 'p', 'recovery-sort': 'r' },
    });
  });

  test('name what is missing or malformed', () => {
    expect(() => awsSettingsFromEnvironment({ CUMULO_BUCKET: ' ', CUMULO_TABLE: 't' })).toThrow(
      'set AWS_REGION, CUMULO_BUCKET, CUMULO_STREAM in',
    );
    expect(() => awsSettingsFromEnvironment({ ...storage, ...functions, CUMULO_SPLIT_FUNCTION: '' })).toThrow(
      'set CUMULO_SPLIT_FUNCTION in',
    );
    expect(() => awsSettingsFromEnvironment({ ...storage, AWS_ENDPOINT_URL: 'localhost:4566' })).toThrow(
      'AWS_ENDPOINT_URL must be a URL',
    );
  });

  test('need the functions only for starting jobs', () => {
    const settings = awsSettingsFromEnvironment(storage);
    expect(() => lambdaJobs(settings)).toThrow('CUMULO_GC_FUNCTION');
  });
});
