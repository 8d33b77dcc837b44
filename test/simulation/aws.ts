// AWS as a whole cluster meets it: delays, calls that hang, and rates that all servers and jobs share. Calls go through
// the adapters' own `Connection`, so their time-outs and retries are the real ones. The time that computing takes is
// not modelled.
import {
  KINESIS_PAGE,
  PARTITION,
  PUT_TO_READ_MS,
  Rates,
  ROUND_TRIP,
  readUnits,
  roundTripMs,
  S3_REQUESTS_PER_SECOND,
  type TimeRange,
  TRANSFER_BYTES_PER_MS,
  writeUnits,
} from '../../bench/cloud/model.ts';
import { concatBytes, EMPTY } from '../../lib/base/bytes.ts';
import { chunksOf, collect, sumOf } from '../../lib/base/collections.ts';
import { Limiter } from '../../lib/base/runtime/concurrency.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import { type Call, Connection, LEASE_PATIENCE } from '../../lib/storage/aws/connection.ts';
import { ReportedFailure } from '../../lib/storage/aws/faults.ts';
import { KEYS_PER_S3_CALL, KINESIS_PACE, needsTransaction, SHARD } from '../../lib/storage/aws/quotas.ts';
import type { LogStream, ObjectStore, RecordStore, Storage } from '../../lib/storage/ports.ts';
import type { Process, World } from './world.ts';

/** A guess, and far more than AWS is likely to lose. */
const SHARE_THAT_HANGS = 1 / 20_000;
/** As a new account has. */
const LAMBDA_CONCURRENCY = 10;
const LAMBDA_START: TimeRange = [300, 1000];
const STREAM_DESCRIPTIONS_PER_SECOND = 20;
const SEQUENCE_NUMBER_DIGITS = 56;

interface Request<T> extends Omit<Call, 'what'> {
  readonly takes: TimeRange;
  readonly sentBytes?: number;
  /** Takes effect, and throws if a rate refuses that. */
  run(): Promise<T> | T;
  receivedBytes?(result: T): number;
}

type Send = <T>(request: Request<T>) => Promise<T>;

export class SimulatedAws {
  /** By what was refused, such as `bytes into`. */
  readonly refusals = new Map<string, number>();
  mostJobsAtOnce = 0;
  private readonly rates: Rates;
  private readonly lambda = new Limiter(LAMBDA_CONCURRENCY);
  private readonly shards: Map<string, { data: Uint8Array; readableMs: number }[]>;

  constructor(
    private readonly world: World,
    private readonly storage: Storage,
    shards: number,
  ) {
    this.rates = new Rates(() => world.nowMs);
    this.shards = new Map(Array.from({ length: shards }, (_, i) => [`shardId-${String(i).padStart(12, '0')}`, []]));
  }

  /** Invocations beyond the account's concurrency wait for their turn. */
  invoke(job: () => Promise<unknown>) {
    this.mostJobsAtOnce = Math.max(this.mostJobsAtOnce, this.lambda.load + 1);
    return this.lambda.run(() => this.world.sleep(this.world.between(...LAMBDA_START)).then(job));
  }

  storageFor(process: Process) {
    // All of a process's transfers share its network, which is as fast as one request.
    const link = { busyUntilMs: 0 };
    return {
      objects: this.objects(this.connect(process, link)),
      records: this.records(this.connect(process, link)),
      leaseRecords: this.records(this.connect(process, link, LEASE_PATIENCE)),
      log: this.log(this.connect(process, link), process),
    };
  }

  private connect(process: Process, link, patience = undefined): Send {
    const { world } = this;
    const connection = new Connection({ region: 'simulated' }, process.runtime, patience);
    const transferMs = (bytes = 0) => {
      if (bytes === 0) return 0;
      link.busyUntilMs = Math.max(link.busyUntilMs, world.nowMs) + bytes / TRANSFER_BYTES_PER_MS;
      return link.busyUntilMs - world.nowMs;
    };
    return async ({ takes, sentBytes, run, receivedBytes, ...call }) => {
      const attempt = async () => {
        if (process.dead || world.random.chance(SHARE_THAT_HANGS)) return new Promise(() => {});
        const tripMs = roundTripMs(takes, () => world.random.fraction());
        const effectMs = tripMs * world.random.fraction();
        await world.sleep(transferMs(sentBytes) + effectMs);
        const [outcome] = await Promise.allSettled([(async () => run())()]);
        const replyMs = tripMs - effectMs + transferMs(outcome.value && receivedBytes?.(outcome.value));
        await sleep(process.runtime.clock, replyMs);
        if (outcome.reason instanceof ReportedFailure) throw outcome.reason;
        return outcome;
      };
      const outcome = await connection.call({ what: 'call AWS', bytes: sentBytes, ...call }, attempt);
      if (outcome.status === 'rejected') throw outcome.reason;
      return outcome.value;
    };
  }

  private limit(kind: string, of: string, perSecond: number, amount = 1) {
    if (this.rates.take(`${kind} ${of}`, perSecond, amount)) return;
    this.refusals.set(kind, (this.refusals.get(kind) ?? 0) + 1);
    throw new ReportedFailure('ThrottlingException', `Too many ${kind} ${of}`);
  }

  private objects(send: Send): ObjectStore {
    const { objects } = this.storage;
    const request = (kind: 'reads' | 'writes', name: string, run, more = {}) =>
      send({
        takes: kind === 'reads' ? ROUND_TRIP.s3Read : ROUND_TRIP.s3Write,
        repeatable: true,
        run: () => {
          this.limit(`S3 ${kind} under`, name.slice(0, name.lastIndexOf('/')), S3_REQUESTS_PER_SECOND[kind]);
          return run();
        },
        ...more,
      });
    return {
      async putIfAbsent(name, content) {
        const bytes = content instanceof Uint8Array ? content : concatBytes(await collect(content));
        return request('writes', name, () => objects.putIfAbsent(name, bytes), { sentBytes: bytes.length });
      },
      get: (name, offset, length) =>
        request('reads', name, () => objects.get(name, offset, length), { bytes: length, receivedBytes: () => length }),
      async *list(prefix, after) {
        const found = await request('reads', prefix, () => collect(objects.list(prefix, after)), { slow: true });
        for (const [page, some] of chunksOf(found, KEYS_PER_S3_CALL).entries())
          yield* page === 0 ? some : await request('reads', prefix, () => some);
      },
      delete: async (names) => names.length > 0 && request('writes', names[0], () => objects.delete(names)),
    };
  }

  private records(send: Send): RecordStore {
    const { records } = this.storage;
    const read = (partition: string, run, found) =>
      send({
        takes: ROUND_TRIP.dynamoRead,
        repeatable: true,
        run: async () => {
          const result = await run();
          this.limit('read units of', partition, PARTITION.readUnitsPerSecond, readUnits(found(result)));
          return result;
        },
      });
    return {
      get: (key) =>
        read(
          key.partition,
          () => records.get(key),
          (record) => (record ? [record] : []),
        ),
      query: (partition, options) =>
        read(
          partition,
          () => records.query(partition, options),
          (page) => page.records,
        ),
      commit: (id, changes) => {
        const transaction = needsTransaction(changes);
        const run = async () => {
          for (const { key, action } of changes) {
            const values = [(await records.get(key))?.value ?? EMPTY, typeof action === 'string' ? EMPTY : action];
            const units = writeUnits(key, values, transaction);
            this.limit('write units of', key.partition, PARTITION.writeUnitsPerSecond, units);
          }
          return records.commit(id, changes);
        };
        return send({ takes: ROUND_TRIP[transaction ? 'dynamoTransaction' : 'dynamoWrite'], repeatable: false, run });
      },
    };
  }

  private log(send: Send, { runtime: { clock } }: Process): LogStream {
    const takes = ROUND_TRIP.kinesis;
    const positionOf = (index: number) => String(index).padStart(SEQUENCE_NUMBER_DIGITS, '0');
    const bytesOf = (page) => sumOf(page, ({ data }) => data.length);
    const append = (shard: string, data: Uint8Array) => {
      this.limit('bytes into', shard, SHARD.writeBytesPerSecond, data.length);
      this.limit('records into', shard, SHARD.writesPerSecond);
      const count = this.shards.get(shard).push({ data, readableMs: this.world.nowMs + PUT_TO_READ_MS });
      return { shard, position: positionOf(count - 1) };
    };
    const pageAt = (shard: string, first: number) => {
      const page = [];
      let bytes = 0;
      for (const { data, readableMs } of this.shards.get(shard).slice(first, first + KINESIS_PAGE.records)) {
        if (readableMs > this.world.nowMs || bytes + data.length > KINESIS_PAGE.bytes) break;
        bytes += data.length;
        page.push({ position: positionOf(first + page.length), data });
      }
      this.limit('reads of', shard, SHARD.readsPerSecond);
      this.limit('bytes out of', shard, SHARD.readBytesPerSecond, bytes);
      return page;
    };
    let described: Promise<unknown>;
    const describe = () => this.limit('descriptions of', 'streams', STREAM_DESCRIPTIONS_PER_SECOND);
    return {
      pace: KINESIS_PACE,
      shards: async () => {
        described ??= send({ takes, repeatable: true, run: describe });
        await described;
        const run = () => [...this.shards.keys()].map((id) => ({ id, parents: [], open: true }));
        return send({ takes, repeatable: true, run });
      },
      append: (shard, data) =>
        send({ takes, repeatable: false, once: true, sentBytes: data.length, run: () => append(shard, data) }),
      async *read(shard, from) {
        for (let next = Number(from ?? 0); ; ) {
          const askedMs = clock.monotonicMs();
          const run = () => pageAt(shard, next);
          const page = await send({ takes, repeatable: true, bytes: KINESIS_PAGE.bytes, run, receivedBytes: bytesOf });
          next += page.length;
          yield page;
          const pauseMs = 1000 * Math.max(1 / SHARD.readsPerSecond, bytesOf(page) / SHARD.readBytesPerSecond);
          await sleep(clock, askedMs + pauseMs - clock.monotonicMs());
        }
      },
      trim: async () => {},
    };
  }
}
