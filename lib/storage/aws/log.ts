import {
  DescribeStreamSummaryCommand,
  GetRecordsCommand,
  GetShardIteratorCommand,
  type GetShardIteratorInput,
  KinesisClient,
  type Shard as KinesisShard,
  ListShardsCommand,
  PutRecordCommand,
} from '@aws-sdk/client-kinesis';
import { EMPTY, plain } from '../../base/bytes.ts';
import { sumOf } from '../../base/collections.ts';
import { invalid, invariant } from '../../base/errors.ts';
import { MiB } from '../../base/limits.ts';
import { coalesced } from '../../base/runtime/concurrency.ts';
import { sleep } from '../../base/runtime/waiting.ts';
import { checkPosition, unknownShard } from '../failures.ts';
import type { LogPlace, LogStream, Shard, StreamEntry } from '../ports.ts';
import type { Connection } from './connection.ts';
import { awsSaid } from './faults.ts';
import { KINESIS_PACE, SHARD } from './quotas.ts';

const LARGEST_PAGE_BYTES = 10 * MiB;

type Start = Pick<GetShardIteratorInput, 'ShardIteratorType' | 'StartingSequenceNumber'>;
const OLDEST: Start = { ShardIteratorType: 'TRIM_HORIZON' };

/** A position is a sequence number, which is too large for a `number` and stays a string. */
export class KinesisLog implements LogStream {
  readonly pace = KINESIS_PACE;
  private readonly client: KinesisClient;
  /** For every shard ever listed, a key in its range. The key outlives the shard, and then leads to a descendant. */
  private readonly hashKeys = new Map<string, string>();
  private isChecked = false;

  readonly shards = coalesced(async (): Promise<Shard[]> => {
    await this.checkStream();
    const listed = await this.listShards();
    return listed.map(
      ({ ShardId: id = '', ParentShardId, AdjacentParentShardId, HashKeyRange, SequenceNumberRange }) => {
        const { StartingHashKey = '0', EndingHashKey = '0' } = HashKeyRange ?? {};
        this.hashKeys.set(id, String((BigInt(StartingHashKey) + BigInt(EndingHashKey)) / 2n));
        const parents = [ParentShardId, AdjacentParentShardId].flatMap((parent) => parent ?? []);
        return { id, parents, open: SequenceNumberRange?.EndingSequenceNumber === undefined };
      },
    );
  });

  constructor(
    private readonly connection: Connection,
    private readonly stream: string,
  ) {
    this.client = new KinesisClient(connection.clientOptions);
  }

  /**
   * Recovery reads a shard up to a marker that it put there, so the stream must let a writer choose the shard. An account
   * may ask only 20 times a second, so this waits until the stream is first used.
   */
  private async checkStream(): Promise<void> {
    if (this.isChecked) return;
    const { StreamDescriptionSummary: summary } = await this.connection.call(
      { what: `describe the Kinesis stream ${this.stream}`, repeatable: true },
      (options) => this.client.send(new DescribeStreamSummaryCommand({ StreamName: this.stream }), options),
    );
    if (summary?.RecordDistributionStrategy === 'AUTO') {
      throw invalid(
        `The Kinesis stream ${this.stream} has the record distribution strategy AUTO, which ignores hash keys. ` +
          'Change the strategy, or use a provisioned stream',
      );
    }
    this.isChecked = true;
  }

  async append(shard: string, data: Uint8Array): Promise<LogPlace> {
    if (!this.hashKeys.has(shard)) await this.shards();
    const ExplicitHashKey = this.hashKeys.get(shard);
    if (ExplicitHashKey === undefined) throw unknownShard(shard);
    // One record a call: the engine has already grouped its writes, and PutRecord cannot fail inside a success.
    const input = { StreamName: this.stream, PartitionKey: 'log', ExplicitHashKey, Data: data };
    const { ShardId, SequenceNumber } = await this.connection.call(
      { what: `append to ${this.nameOf(shard)}`, repeatable: false, once: true, bytes: data.length },
      (options) => this.client.send(new PutRecordCommand(input), options),
    );
    invariant(ShardId && SequenceNumber, 'Kinesis says where it stored a record');
    return { shard: ShardId, position: SequenceNumber };
  }

  async *read(shard: string, from: string | undefined): AsyncGenerator<readonly StreamEntry[]> {
    const { clock } = this.connection.runtime;
    let start: Start =
      from === undefined
        ? OLDEST
        : { ShardIteratorType: 'AT_SEQUENCE_NUMBER', StartingSequenceNumber: checkPosition(from) };
    try {
      for (let iterator = await this.iteratorAt(shard, start); iterator !== undefined; ) {
        const askedMs = clock.monotonicMs();
        const { records, next } = await this.page(shard, iterator, start);
        const last = records.at(-1);
        if (last) start = { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: last.position };
        const bytes = sumOf(records, ({ data }) => data.length);
        const pauseMs = 1000 * Math.max(1 / SHARD.readsPerSecond, bytes / SHARD.readBytesPerSecond);
        iterator = next;
        yield records;
        if (next !== undefined) await sleep(clock, Math.max(0, askedMs + pauseMs - clock.monotonicMs()));
      }
    } catch (error) {
      if (!awsSaid(error, 'ResourceNotFoundException')) throw error;
      // A closed shard leaves the stream once its records have expired, and then there is nothing more to read.
      const shards = await this.shards();
      if (shards.some(({ id }) => id === shard)) throw error;
      if (!this.hashKeys.has(shard) && !shards.some(({ parents }) => parents.includes(shard)))
        throw unknownShard(shard);
    }
  }

  /** Kinesis drops records by age alone. */
  async trim(): Promise<void> {}

  /** Only a missing `next` ends a shard. Neither an empty page nor `MillisBehindLatest` means anything. */
  private async page(
    shard: string,
    iterator: string,
    start: Start,
  ): Promise<{ records: StreamEntry[]; next?: string }> {
    try {
      const { Records = [], NextShardIterator } = await this.connection.call(
        { what: `read ${this.nameOf(shard)}`, repeatable: true, bytes: LARGEST_PAGE_BYTES },
        (options) => this.client.send(new GetRecordsCommand({ ShardIterator: iterator }), options),
      );
      const records = Records.map(({ SequenceNumber = '', Data = EMPTY }) => ({
        position: SequenceNumber,
        data: plain(Data),
      }));
      return { records, next: NextShardIterator ?? undefined };
    } catch (error) {
      if (!awsSaid(error, 'ExpiredIteratorException')) throw error;
      return { records: [], next: await this.iteratorAt(shard, start) };
    }
  }

  private async iteratorAt(shard: string, start: Start): Promise<string | undefined> {
    const input = { StreamName: this.stream, ShardId: shard, ...start };
    try {
      const { ShardIterator } = await this.connection.call(
        { what: `read ${this.nameOf(shard)}`, repeatable: true },
        (options) => this.client.send(new GetShardIteratorCommand(input), options),
      );
      return ShardIterator ?? undefined;
    } catch (error) {
      // One of the ways in which Kinesis meets a position that has expired. All that is left comes after it.
      if (start === OLDEST || !awsSaid(error, 'InvalidArgumentException')) throw error;
      return this.iteratorAt(shard, OLDEST);
    }
  }

  private async listShards(): Promise<KinesisShard[]> {
    const shards: KinesisShard[] = [];
    let token: string | undefined;
    do {
      // Kinesis refuses a token that comes with the stream's name.
      const input = token === undefined ? { StreamName: this.stream } : { NextToken: token };
      const page = await this.connection.call(
        { what: `list the shards of the Kinesis stream ${this.stream}`, repeatable: true },
        (options) => this.client.send(new ListShardsCommand(input), options),
      );
      shards.push(...(page.Shards ?? []));
      token = page.NextToken;
    } while (token !== undefined);
    return shards;
  }

  private nameOf(shard: string): string {
    return `${shard} of the Kinesis stream ${this.stream}`;
  }
}
