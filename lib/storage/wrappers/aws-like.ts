import { groupBy, sumOf } from '../../data/collections.ts';
import { MiB } from '../../data/limits.ts';
import type { Runtime } from '../../data/runtime/runtime.ts';
import { sleep } from '../../data/runtime/waiting.ts';
import { KEYS_PER_S3_CALL, needsTransaction, readUnits, SHARD, writeUnits } from '../aws/quotas.ts';
import { checkedLog } from '../checks.ts';
import { observed } from '../content.ts';
import type { LogStream, ObjectStore, RecordStore, Storage } from '../ports.ts';
import { DividedLog } from './divided-log.ts';
import { RateLimit } from './rate-limit.ts';

type Span = readonly [least: number, most: number];

/** Round trips within a region. They are estimates from what AWS and its users publish, not measurements of ours. */
const DELAYS_MS = {
  objectRead: [15, 45],
  objectWrite: [30, 90],
  recordRead: [2, 6],
  recordWrite: [4, 10],
  transaction: [10, 30],
  log: [10, 50],
} as const satisfies Record<string, Span>;
const SLOW_CALLS = { share: 0.01, extraMs: [100, 500] } as const;
/** Of one request to S3. */
const TRANSFER_BYTES_PER_MS = (80 * MiB) / 1000;

/** How long a record takes to become readable. A reader pays it once, for the marker that it has just appended. */
const PUT_TO_READ_MS = 200;

const PREFIX = { readsPerSecond: 5500, writesPerSecond: 3500 };
const PARTITION = { readUnitsPerSecond: 3000, writeUnitsPerSecond: 1000 };

export interface AwsBehaviour {
  /** How many shards a log of one shard is to appear as. A log that has several keeps its own. */
  readonly shards: number;
}

/**
 * Adds AWS's delays and rate limits. The rates hold for the calls through this wrapper, so servers that are to share
 * them must share it. Every process that opens the same log must wrap it with the same number of shards.
 */
export function withAwsBehaviour(storage: Storage, runtime: Runtime, { shards }: AwsBehaviour): Storage {
  return {
    objects: likeS3(storage.objects, runtime),
    records: likeDynamoDb(storage.records, runtime),
    log: checkedLog(likeKinesis(dividedIfSingle(storage, runtime, shards), runtime)),
  };
}

/** The call takes effect at a random moment of the round trip, so calls that overlap can change order. */
async function delayed<T>({ clock, random }: Runtime, usualMs: Span, call: () => Promise<T>): Promise<T> {
  const within = ([least, most]: Span): number => least + (most - least) * random.fraction();
  const totalMs = within(usualMs) + (random.fraction() < SLOW_CALLS.share ? within(SLOW_CALLS.extraMs) : 0);
  const endMs = clock.monotonicMs() + totalMs;
  await sleep(clock, totalMs * random.fraction());
  try {
    return await call();
  } finally {
    // What the store below took is part of the round trip.
    if (clock.monotonicMs() < endMs) await sleep(clock, endMs - clock.monotonicMs());
  }
}

function likeS3(objects: ObjectStore, runtime: Runtime): ObjectStore {
  const { clock } = runtime;
  const reads = new RateLimit(clock, PREFIX.readsPerSecond);
  const writes = new RateLimit(clock, PREFIX.writesPerSecond);
  const prefixOf = (name: string): string => name.slice(0, name.lastIndexOf('/') + 1);
  const listPage = (): Promise<void> => delayed(runtime, DELAYS_MS.objectRead, async () => {});
  return {
    async putIfAbsent(name, content) {
      await writes.take(prefixOf(name), 1);
      // Pieces travel while later ones are made, and the round trip begins after the last.
      let sentMs = 0;
      const send = (piece: Uint8Array): void => {
        sentMs = Math.max(sentMs, clock.monotonicMs()) + piece.length / TRANSFER_BYTES_PER_MS;
      };
      async function* travelling(): AsyncGenerator<Uint8Array> {
        yield* observed(content, send);
        await sleep(clock, Math.max(0, sentMs - clock.monotonicMs()));
        await delayed(runtime, DELAYS_MS.objectWrite, async () => {});
      }
      return objects.putIfAbsent(name, travelling());
    },
    async get(name, offset, length) {
      await reads.take(prefixOf(name), 1);
      const bytes = await delayed(runtime, DELAYS_MS.objectRead, () => objects.get(name, offset, length));
      await sleep(clock, length / TRANSFER_BYTES_PER_MS);
      return bytes;
    },
    async *list(prefix) {
      await listPage();
      let count = 0;
      for await (const info of objects.list(prefix)) {
        yield info;
        if (++count % KEYS_PER_S3_CALL === 0) await listPage();
      }
    },
    async delete(names) {
      for (const [prefix, group] of groupBy(names, prefixOf)) await writes.take(prefix, group.length);
      await delayed(runtime, DELAYS_MS.objectWrite, () => objects.delete(names));
    },
  };
}

function likeDynamoDb(records: RecordStore, runtime: Runtime): RecordStore {
  const reads = new RateLimit(runtime.clock, PARTITION.readUnitsPerSecond);
  const writes = new RateLimit(runtime.clock, PARTITION.writeUnitsPerSecond);
  return {
    async get(key) {
      const record = await delayed(runtime, DELAYS_MS.recordRead, () => records.get(key));
      await reads.take(key.partition, readUnits(record ? [record] : []));
      return record;
    },
    async query(partition, options) {
      const page = await delayed(runtime, DELAYS_MS.recordRead, () => records.query(partition, options));
      await reads.take(partition, readUnits(page.records));
      return page;
    },
    async commit(id, changes) {
      const transaction = needsTransaction(changes);
      for (const [partition, group] of groupBy(changes, ({ key }) => key.partition)) {
        await writes.take(
          partition,
          sumOf(group, (change) => writeUnits(change, transaction)),
        );
      }
      return delayed(runtime, transaction ? DELAYS_MS.transaction : DELAYS_MS.recordWrite, () =>
        records.commit(id, changes),
      );
    },
  };
}

function likeKinesis(below: () => Promise<LogStream>, runtime: Runtime): LogStream {
  const { clock } = runtime;
  const writes = new RateLimit(clock, SHARD.writesPerSecond);
  const writtenBytes = new RateLimit(clock, SHARD.writeBytesPerSecond);
  const reads = new RateLimit(clock, SHARD.readsPerSecond);
  const readBytes = new RateLimit(clock, SHARD.readBytesPerSecond);
  return {
    shardBytesPerSecond: SHARD.writeBytesPerSecond,
    shards: () => delayed(runtime, DELAYS_MS.log, async () => (await below()).shards()),
    async append(shard, data) {
      await Promise.all([writes.take(shard, 1), writtenBytes.take(shard, data.length)]);
      return delayed(runtime, DELAYS_MS.log, async () => (await below()).append(shard, data));
    },
    async *read(shard, from) {
      await sleep(clock, PUT_TO_READ_MS);
      for await (const page of (await below()).read(shard, from)) {
        await Promise.all([
          reads.take(shard, 1),
          readBytes.take(
            shard,
            sumOf(page, ({ data }) => data.length),
          ),
        ]);
        yield await delayed(runtime, DELAYS_MS.log, async () => page);
      }
    },
    trim: async (shard, needed) => (await below()).trim(shard, needed),
  };
}

/** Only a listing tells how many shards the log has, so the choice waits for the first call. */
function dividedIfSingle(storage: Storage, { random }: Runtime, count: number): () => Promise<LogStream> {
  let log: LogStream | undefined;
  return async () => {
    if (log !== undefined) return log;
    const shards = await storage.log.shards();
    log ??= shards.length === 1 && count !== 1 ? new DividedLog(storage, shards[0].id, count, random) : storage.log;
    return log;
  };
}
