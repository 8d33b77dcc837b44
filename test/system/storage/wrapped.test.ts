// The contract holds through every wrapper at once, with three shards made out of the local log's one.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { MiB } from '../../../lib/data/limits.ts';
import { systemRuntime } from '../../../lib/data/runtime/system.ts';
import { type LocalStorage, openLocalStorage } from '../../../lib/storage/local/index.ts';
import type { Storage } from '../../../lib/storage/ports.ts';
import { withAwsBehaviour } from '../../../lib/storage/wrappers/aws-like.ts';
import { withCounting } from '../../../lib/storage/wrappers/counting.ts';
import { withDiskCache } from '../../../lib/storage/wrappers/disk-cache.ts';
import { storageContract } from '../../support/port-contract.ts';

const SPEED = 20;
const folder = mkdtempSync(join(tmpdir(), 'cumulo-storage-'));
let local: LocalStorage;
let storage: Storage;

beforeAll(async () => {
  const system = systemRuntime();
  const clock = {
    ...system.clock,
    monotonicMs: () => system.clock.monotonicMs() * SPEED,
    after: (delayMs: number, callback: () => void) => system.clock.after(delayMs / SPEED, callback),
  };
  local = await openLocalStorage(folder, system);
  const counted = withCounting(withAwsBehaviour(local, { ...system, clock }, { shards: 3 }));
  const objects = await withDiskCache(counted.objects, {
    folder: join(folder, 'cache'),
    maxBytes: 20 * MiB,
    caches: () => true,
  });
  storage = { ...counted, objects };
});

afterAll(async () => {
  await local.close();
  rmSync(folder, { recursive: true });
});

storageContract(() => storage);

test('there are as many shards as were asked for', async () => {
  expect(await storage.log.shards()).toHaveLength(3);
});
