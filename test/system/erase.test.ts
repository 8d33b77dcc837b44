import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Mutation, Range } from '../../lib/client/index.ts';
import { startInstance } from '../support/local-instance.ts';

const PROPERTIES = { 'table.file.compress.type': 'none', 'gc.grace': '0', 'gc.cycle.delay': '500ms' };
const PATIENTLY = { timeout: 60_000, interval: 250 };

function filesWith(folder, text) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files
    .map((file) => join(file.parentPath, file.name))
    .filter((path) => {
      try {
        return readFileSync(path).includes(text);
      } catch {
        // It has just been collected.
        return false;
      }
    });
}

/** One write each, which is too short for the log to compress. */
async function put(client, table, rows, value) {
  for (const row of rows) await client.write(table, new Mutation(row).put('f', 'q', value));
}

test('after an erasure and a garbage collection, no file of the instance has a byte of the values', async () => {
  const instance = await startInstance({ servers: 2, properties: PROPERTIES });
  const client = await instance.connect();
  await client.tables.create('t');
  await client.tables.create('other', { splits: ['m'] });
  // These stay in memory, and would keep the log.
  await put(client, 'other', ['a', 'z'], 'KEPT');
  await put(client, 't', ['a', 'z'], 'KEPT');
  await put(client, 't', ['user11|1', 'user11|2'], 'PRIVATE, and then flushed');
  await client.tables.flush('t');
  // The pieces share the file, also those that have none of the rows.
  await client.tables.addSplits('t', ['b', 'y']);
  await put(client, 't', ['user11|2', 'user11|3'], 'PRIVATE, and only in the log');
  expect(filesWith(instance.data, 'PRIVATE').length).toBeGreaterThanOrEqual(2);

  await client.tables.erase('t', [Range.prefix('user11|')]);
  await expect.poll(() => filesWith(instance.data, 'PRIVATE'), PATIENTLY).toEqual([]);
  expect(filesWith(instance.data, 'KEPT')).not.toEqual([]);
  expect([await client.count('t'), await client.count('other')]).toEqual([
    { rows: 2, entries: 2 },
    { rows: 2, entries: 2 },
  ]);
});

test('the log of a quiet instance lets go of what has been flushed', async () => {
  const instance = await startInstance({ properties: PROPERTIES });
  const client = await instance.connect();
  await client.tables.create('t');
  await put(client, 't', ['a'], 'FLUSHED');
  expect(filesWith(join(instance.data, 'storage', 'log'), 'FLUSHED')).toHaveLength(1);
  await client.tables.flush('t');
  await expect.poll(() => filesWith(join(instance.data, 'storage', 'log'), 'FLUSHED'), PATIENTLY).toEqual([]);
});
