import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { KinesisClient, MergeShardsCommand, SplitShardCommand, waitUntilStreamExists } from '@aws-sdk/client-kinesis';
import { CreateFunctionCommand, LambdaClient, waitUntilFunctionActiveV2 } from '@aws-sdk/client-lambda';
import { ListMultipartUploadsCommand, S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { toBytes, toText } from '../../lib/base/bytes.ts';
import { collect } from '../../lib/base/collections.ts';
import { MiB } from '../../lib/base/limits.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { type AwsSettings, type AwsStorage, openAwsStorage } from '../../lib/storage/aws/index.ts';
import { lambdaJobs } from '../../lib/storage/aws/jobs.ts';
import { clientOptions } from '../../localstack/clients.ts';
import { startEmulator } from '../../localstack/emulator.ts';
import { describeOnEmulator, emulator, freshResources } from '../support/emulator.ts';
import { zipOf } from '../support/emulator-zip.ts';
import { failure, freshId, jobContract, noise, reshardingContract, storageContract } from '../support/port-contract.ts';
import { scratchFolder } from '../support/port-contract-local.ts';

const WAITING_SECONDS = { minDelay: 0.1, maxDelay: 1, maxWaitTime: 120 };

/** Notes each run in the bucket. The emulator checks no signature, so it needs no SDK. */
const HANDLER = `
export async function handler(input) {
  const { AWS_ENDPOINT_URL, BUCKET, JOB } = process.env;
  await fetch([AWS_ENDPOINT_URL, BUCKET, 'runs', JOB].join('/'), { method: 'PUT', body: JSON.stringify({ name: JOB, input }) });
  if (input.fail) throw new Error('Asked to fail');
}`;

describeOnEmulator('the AWS adapters on LocalStack', () => {
  let settings: AwsSettings;
  let storage: AwsStorage;

  beforeAll(async () => {
    settings = await freshResources();
    storage = openAwsStorage(settings, systemRuntime());
  });
  afterAll(() => storage?.close());

  storageContract(() => storage);

  reshardingContract(async () => {
    const own = await freshResources(1);
    const { log, close } = openAwsStorage(own, systemRuntime());
    onTestFinished(close);
    const client = new KinesisClient(clientOptions(emulator().endpoint));
    const StreamName = own.stream;
    const settled = () => waitUntilStreamExists({ client, ...WAITING_SECONDS }, { StreamName });
    const NewStartingHashKey = String(2n ** 127n);
    return {
      log,
      split: (ShardToSplit) =>
        client.send(new SplitShardCommand({ StreamName, ShardToSplit, NewStartingHashKey })).then(settled),
      merge: (ShardToMerge, AdjacentShardToMerge) =>
        client.send(new MergeShardsCommand({ StreamName, ShardToMerge, AdjacentShardToMerge })).then(settled),
    };
  });

  test('the lease records are the same records', async () => {
    const [id, key] = [freshId(), { partition: freshId(), sort: toBytes('k') }];
    await storage.leaseRecords.commit(id, [{ key, expected: undefined, action: noise(1) }]);
    expect((await storage.records.get(key))?.version).toBe(id);
  });

  test('an upload that fails or loses leaves no parts behind', async () => {
    const name = freshId();
    async function* failing() {
      yield noise(9 * MiB);
      throw new Error('Cancelled');
    }
    await expect(storage.objects.putIfAbsent(name, failing())).rejects.toThrow('Cancelled');
    await storage.objects.putIfAbsent(name, noise(1));
    expect(await storage.objects.putIfAbsent(name, noise(9 * MiB))).toBe(false);
    const s3 = new S3Client(clientOptions(emulator().endpoint));
    const { Uploads = [] } = await s3.send(new ListMultipartUploadsCommand({ Bucket: settings.bucket }));
    expect(Uploads).toEqual([]);
  });

  test('a missing stream, table or bucket is named, and never taken for missing data', async () => {
    const { objects, records, log, close } = openAwsStorage(
      { ...settings, table: 'no-table', bucket: 'no-bucket', stream: 'no-stream' },
      systemRuntime(),
    );
    onTestFinished(close);
    await expect(log.shards()).rejects.toMatchObject(failure('INTERNAL', 'no-stream'));
    await expect(objects.get('a', 0, 1)).rejects.toMatchObject(failure('INTERNAL', 'no-bucket'));
    await expect(records.get({ partition: 'p', sort: noise(1) })).rejects.toMatchObject(
      failure('INTERNAL', 'no-table'),
    );
  });

  describe('jobs', () => {
    const functions = { gc: freshId(), split: freshId(), 'recovery-sort': freshId() };

    beforeAll(async () => {
      const client = new LambdaClient(clientOptions(emulator().endpoint));
      for (const [JOB, FunctionName] of Object.entries(functions)) {
        await client.send(
          new CreateFunctionCommand({
            FunctionName,
            Runtime: 'nodejs22.x',
            Handler: 'index.handler',
            Timeout: 60,
            Role: 'arn:aws:iam::000000000000:role/jobs',
            Code: { ZipFile: zipOf('index.mjs', HANDLER) },
            Environment: { Variables: { JOB, BUCKET: settings.bucket } },
          }),
        );
        await waitUntilFunctionActiveV2({ client, ...WAITING_SECONDS }, { FunctionName });
      }
    });

    jobContract(() => ({
      jobs: lambdaJobs({ ...settings, functions }),
      async runs() {
        const noted = await collect(storage.objects.list('runs/'));
        return Promise.all(
          noted.map(async ({ name, size }) => JSON.parse(toText(await storage.objects.get(name, 0, size)))),
        );
      },
    }));
  });
});

describeOnEmulator('the emulator', () => {
  test('that is already running is used, and left running', async () => {
    const borrowed = await startEmulator({ CUMULO_LOCALSTACK_URL: `${emulator().endpoint}/` });
    await borrowed.stop();
    expect(borrowed).toMatchObject(emulator());
    expect((await fetch(`${borrowed.endpoint}/_localstack/health`)).status).toBe(200);
  });

  test.skipIf(process.env.CUMULO_LOCALSTACK_URL)('leaves no process and no file when it stops', async () => {
    const folder = scratchFolder();
    vi.stubEnv('TMPDIR', folder);
    onTestFinished(() => void vi.unstubAllEnvs());
    const { endpoint, stop } = await startEmulator();
    onTestFinished(stop);
    // The Kinesis back end is started by a path inside that folder, and outside LocalStack's process group.
    const kinesisRuns = () => execFileSync('ps', ['-A', '-ww', '-o', 'args'], { encoding: 'utf8' }).includes(folder);
    expect(kinesisRuns()).toBe(true);
    await stop();
    await expect.poll(kinesisRuns, { timeout: 30_000 }).toBe(false);
    await expect(fetch(endpoint)).rejects.toThrow();
    expect(readdirSync(folder)).toEqual([]);
  });
});
