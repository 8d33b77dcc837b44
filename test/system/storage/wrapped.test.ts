// The contract holds through the disk cache and the AWS adapters, against the stubs that the cloud benchmark uses.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { AwsStub } from '../../../bench/cloud/stub/stub.ts';
import { MiB } from '../../../lib/base/limits.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { type AwsStorage, openAwsStorage } from '../../../lib/storage/aws/index.ts';
import type { Storage } from '../../../lib/storage/ports.ts';
import { withDiskCache } from '../../../lib/storage/wrappers/disk-cache.ts';
import { accessTo } from '../../../localstack/clients.ts';
import { storageContract } from '../../support/port-contract.ts';

const folder = mkdtempSync(join(tmpdir(), 'cumulo-storage-'));
const stub = new AwsStub({ delays: false, limits: false, shards: 3 });
let aws: AwsStorage;
let storage: Storage;

beforeAll(async () => {
  const settings = { ...accessTo(await stub.listen()), bucket: 'bucket', table: 'table', stream: 'stream' };
  aws = openAwsStorage(settings, systemRuntime());
  storage = { ...aws, objects: await withDiskCache(aws.objects, { folder, maxBytes: 20 * MiB, caches: () => true }) };
});

afterAll(async () => {
  await aws.close();
  stub.close();
  rmSync(folder, { recursive: true });
});

storageContract(() => storage);
