import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { LIMITS } from '../../../lib/base/limits.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { seal, unseal } from '../../../lib/metadata/stored/envelope.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { RunReader } from '../../../lib/wal/replay.ts';
import { encodeRun } from '../../../lib/wal/sorted-run.ts';
import { startCluster } from '../../support/cluster.ts';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

test('whatever was stored opens again, however far it is past the limits of a request', () => {
  const value = { text: 'x'.repeat(LIMITS['JSON size'] + 1) };
  expect(unseal(seal(value, 1), 'a value').text.length).toBe(value.text.length);
});

test('interleaved runs of many small writes replay in order, a bounded number at a time', async () => {
  const { objects } = createMemoryStorage(systemRuntime());
  const count = 24_000;
  const runs = await Promise.all(
    [0, 1].map(async (parity) => {
      const writes = Array.from({ length: count / 2 }, (_, i) => {
        const counter = count - 2 * i - parity;
        const receipt = { writer: 'w', number: counter, rows: [{}], rejections: [] };
        return { counter, write: { tableId: '1', rows: {}, receipt, time: 0n, entries: new Uint8Array(100) } };
      });
      const content = Buffer.concat([...encodeRun(writes)]);
      await objects.putIfAbsent(`run-${parity}`, content);
      return { name: `run-${parity}`, size: content.length };
    }),
  );
  const pieces = await collect(
    new RunReader(objects).read(runs, { tableId: '1', rows: {}, firstCounter: 3, lastCounter: count - 1 }),
  );
  expect(pieces.flat().map(({ receipt }) => receipt.number)).toEqual(
    Array.from({ length: count - 3 }, (_, i) => i + 3),
  );
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(count / 3);
});

test('the receipts of many rejected mutations are small, and load again', async () => {
  const { cluster, client } = await startCluster();
  await client.tables.create('t', { properties: { 'table.constraint.1': 'VisibilityConstraint' } });
  const refused = Array.from({ length: 30_000 }, (_, i) =>
    new Mutation(`${i}`).put('f', 'q', 'v', { visibility: 'secret' }),
  );
  await expect(client.write('t', refused)).rejects.toMatchObject({ violations: [{ code: 2, count: 30_000 }] });
  await cluster.servers[0].stop();
  await cluster.addServer();
  expect(await client.scan('t').toArray()).toEqual([]);
  const [receipts] = await collect(cluster.storage.objects.list('tables/'));
  expect(receipts.size).toBeLessThan(30_000 * 12);
});

test(
  'far more scans than a server can serve in time are refused and retried, and all end',
  scenario({ servers: 1 }, async (stage) => {
    await stage.put('a');
    await stage.client.tables.flush('t');
    await stage.rows();
    stage.delayEvery(at.objectIsRead('tables/'), 1000);
    const startedMs = stage.world.nowMs;
    const results = await Promise.all(Array.from({ length: 900 }, () => stage.rows()));
    expect(results.flat()).toHaveLength(900);
    // 64 at a time, for a second each: no work is done for a caller that has given up.
    expect(stage.world.nowMs - startedMs).toBeLessThan(20_000);
  }),
);
