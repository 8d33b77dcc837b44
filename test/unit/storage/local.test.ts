import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { type LocalStorage, openLocalStorage } from '../../../lib/storage/local/index.ts';
import { failure, noise, storageContract } from '../../support/port-contract.ts';
import { localStorageIn, scratchFolder } from '../../support/port-contract-local.ts';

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

test('closed storage refuses records and the log, and has its data when opened again', async () => {
  const own = join(scratchFolder(), 'not', 'made', 'yet.d');
  const key = { partition: 'p', sort: noise(1) };
  const { records, log, close } = await localStorageIn(own);
  await records.commit('id', [{ key, expected: undefined, action: noise(5) }]);
  await close();
  await expect(records.get(key)).rejects.toMatchObject(failure('CLOSED'));
  await expect(log.append('shard-0', noise(1))).rejects.toMatchObject(failure('CLOSED'));
  expect(await (await localStorageIn(own)).records.get(key)).toEqual({ key, version: 'id', value: noise(5) });
});

test('a file in the place of the folder is refused by name', async () => {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, '');
  await expect(localStorageIn(path)).rejects.toMatchObject(failure('INVALID_ARGUMENT', path));
});

test('the id of a commit is remembered for ten minutes, and forgotten in the end', async () => {
  let nowMs = 599_000;
  const system = systemRuntime();
  const { records } = await localStorageIn(scratchFolder(), {
    ...system,
    clock: { ...system.clock, wallMs: () => nowMs },
  });
  const key = { partition: 'p', sort: noise(1) };
  const landsAt = async (timeMs: number) => {
    nowMs = timeMs;
    await records.commit('id', [{ key, expected: undefined, action: noise(1) }]);
    return records.commit(`delete at ${timeMs}`, [{ key, expected: 'id', action: 'delete' }]);
  };
  expect([await landsAt(599_000), await landsAt(1_199_000), await landsAt(1_800_000)]).toEqual([true, false, true]);
});

test('an endless series of calls to the records lets the event loop go on', async () => {
  let passes = 0;
  const count = () => ++passes < 3 && setImmediate(count);
  setImmediate(count);
  for (let calls = 0; passes < 3 && calls < 200_000; calls++)
    await storage.records.get({ partition: 'p', sort: noise(1) });
  expect(passes).toBe(3);
});
