import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { systemRuntime } from '../../../lib/data/runtime/system.ts';
import { type LocalStorage, openLocalStorage } from '../../../lib/storage/local/index.ts';
import { storageContract } from '../../support/port-contract.ts';

const folder = mkdtempSync(join(tmpdir(), 'cumulo-storage-'));
let storage: LocalStorage;

beforeAll(async () => {
  storage = await openLocalStorage(folder, systemRuntime());
});

afterAll(async () => {
  await storage.close();
  rmSync(folder, { recursive: true });
});

storageContract(() => storage);
