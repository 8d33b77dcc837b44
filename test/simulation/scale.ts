import { toBytes } from '../../lib/base/bytes.ts';
import { chunksOf, sumOf } from '../../lib/base/collections.ts';
import { MiB } from '../../lib/base/limits.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { ALL_ROWS, cutSpan } from '../../lib/data/row-span.ts';
import { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import { INSTANCE, tableRef } from '../../lib/metadata/catalog/records.ts';
import { FileLists } from '../../lib/metadata/file-lists.ts';
import { fileName, putBriefly } from '../../lib/metadata/files.ts';
import { replaceTablets } from '../../lib/metadata/tablet-changes.ts';
import { SimulatedCluster } from './cluster.ts';
import type { PortCall } from './ports.ts';
import { World } from './world.ts';

/** Counts requests to the records, and the busiest second of any partition in DynamoDB's units. */
class Bill {
  requests = 0;
  private readonly units = { read: new Map<string, number>(), write: new Map<string, number>() };

  constructor(
    private readonly world: World,
    private readonly shards: number,
  ) {}

  add({ port, method, args: [target] }: PortCall, result) {
    if (port !== 'records') return;
    this.requests++;
    // A lease holds a position for each shard, and Kinesis's are about 70 bytes longer than those in memory.
    const isLease = (target.partition ?? target[0]?.key?.partition ?? target) === 'leases';
    const bytesOf = (value) =>
      100 + (isLease ? 70 * this.shards : 0) + (value instanceof Uint8Array ? value.length : 0);
    if (method === 'get') this.charge('read', target.partition, Math.ceil(bytesOf(result?.value) / 4096));
    if (method === 'query')
      this.charge('read', target, Math.ceil((1 + sumOf(result.records, ({ value }) => bytesOf(value))) / 4096));
    if (method !== 'commit') return;
    for (const { key, action } of target)
      this.charge('write', key.partition, Math.ceil(bytesOf(action) / 1024) * (target.length > 1 ? 2 : 1));
  }

  peak(kind: 'read' | 'write') {
    return [...this.units[kind].values()].reduce((most, units) => Math.max(most, units), 0);
  }

  private charge(kind: 'read' | 'write', partition: string, units: number) {
    const slot = `${Math.floor(this.world.nowMs / 1000)} ${partition}`;
    this.units[kind].set(slot, (this.units[kind].get(slot) ?? 0) + units);
  }
}

/** Stores one large table directly, as if an earlier cluster had made it. Its files cannot be read. */
export async function storeTable({ store, storage }: SimulatedCluster, tablets: number, { withFiles = false } = {}) {
  await (await CatalogCache.open(store, {})).change('table', async (tx, { instance }) => {
    tx.put(INSTANCE, { ...instance, nextTableNumber: 2 });
    tx.put(tableRef('1'), { id: '1', name: 'large', properties: {}, grants: {} });
  });
  const splits = Array.from({ length: tablets - 1 }, (_, i) => toBytes(String(i).padStart(8, '0')));
  for (const extents of chunksOf(cutSpan(ALL_ROWS, splits), 40)) {
    const records = extents.map((rows) => ({
      tableId: '1',
      rows,
      time: { type: 'millis', last: 0n },
      logs: [],
      files: withFiles
        ? [{ name: fileName('1', uniqueId(store.runtime.random), 'rf'), size: 1, rows, bytes: 100 * MiB, entries: 1e6 }]
        : [],
    }));
    for (const { name } of records.flatMap(({ files }) => files))
      await putBriefly(store, storage.objects, name, new Uint8Array(1));
    await store.transact((tx) => replaceTablets(tx, new FileLists(store, undefined), [], records));
  }
}

export function fitsPartitions({ peakWriteUnits, peakReadUnits }) {
  return peakWriteUnits <= 1000 && peakReadUnits <= 3000;
}

/** By phase: the virtual time until every tablet is hosted and the servers are even, and what that asked of the records. */
export function measureScale(servers: number, tabletsPerServer: number) {
  const world = new World(1);
  const cluster = new SimulatedCluster(world, { shards: Math.ceil(servers / 5) });
  const tablets = servers * tabletsPerServer;
  const settled = async () => {
    for (;;) {
      const counts = [...cluster.servers].map(({ server }) => server.parts.tablets.of('1').length);
      if (sumOf(counts, (count) => count) === tablets && Math.max(...counts) - Math.min(...counts) <= 1) return;
      await world.sleep(250);
    }
  };
  const measure = async (begin: () => unknown) => {
    const bill = new Bill(world, Math.ceil(servers / 5));
    const startedMs = world.nowMs;
    cluster.ports.observe = (call, result) => bill.add(call, result);
    await begin();
    await settled();
    return {
      seconds: Math.round((world.nowMs - startedMs) / 1000),
      requests: bill.requests,
      peakWriteUnits: bill.peak('write'),
      peakReadUnits: bill.peak('read'),
    };
  };
  const add = (count: number) => Promise.all(Array.from({ length: count }, () => cluster.addServer()));

  return world.run(async () => {
    await cluster.start(0);
    await storeTable(cluster, tablets);
    const late = Math.ceil(servers / 10);
    return {
      'start nine tenths': await measure(() => add(servers - late)),
      'add the rest': await measure(() => add(late)),
      'idle for 30 s': await measure(() => world.sleep(30_000)),
      'lose a third, with the master': await measure(async () => {
        cluster.kill(await cluster.master());
        for (const each of [...cluster.servers].slice(0, Math.floor(servers / 3) - 1)) cluster.kill(each);
      }),
    };
  });
}
