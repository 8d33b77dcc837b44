import { KiB } from '../../../lib/base/limits.ts';
import { SHARD } from '../../../lib/storage/aws/quotas.ts';
import { KINESIS_PAGE, PUT_TO_READ_MS, ROUND_TRIP } from '../model.ts';
import {
  type Call,
  json,
  jsonError,
  type Meter,
  operationOf,
  type Reply,
  type Request,
  type Service,
} from './service.ts';

const PUT_UNIT_BYTES = 25 * KiB;
const HASH_KEYS = 2n ** 128n;

/** The fields that the adapter sends, each in some of its requests. */
interface Input {
  readonly Data: string;
  readonly ExplicitHashKey: string;
  readonly ShardId: string;
  readonly ShardIterator: string;
  readonly ShardIteratorType: string;
  readonly StartingSequenceNumber?: string;
}

interface Stored {
  readonly base64: string;
  readonly bytes: number;
  readonly readableMs: number;
}

/** One provisioned stream that is never resharded or trimmed. A sequence number is a record's place in its shard. */
export class KinesisStub implements Service {
  readonly throttled = jsonError('ProvisionedThroughputExceededException');
  private readonly shards: ReadonlyMap<string, Stored[]>;

  constructor(count: number) {
    this.shards = new Map(Array.from({ length: count }, (_, shard) => [`shardId-${shard}`, []]));
  }

  callOf(request: Request): Call {
    const input: Input = JSON.parse(String(request.body));
    const operation = operationOf(request);
    const read = (run: Call['run']): Call => ({ kind: 'kinesis_read', delayMs: ROUND_TRIP.kinesis, run });
    switch (operation) {
      case 'PutRecord':
        return { kind: 'kinesis_put', delayMs: ROUND_TRIP.kinesis, run: (meter) => this.put(meter, input) };
      case 'DescribeStreamSummary':
        return read(() => json({ StreamDescriptionSummary: {} }));
      case 'ListShards':
        return read(() => this.list());
      case 'GetShardIterator':
        return read(() => this.iterator(input));
      case 'GetRecords':
        return read((meter) => this.page(meter, input.ShardIterator));
      default:
        throw new Error(`Kinesis's ${operation} is not stubbed`);
    }
  }

  private put(meter: Meter, { Data, ExplicitHashKey }: Input): Reply {
    const [ShardId, records] = [...this.shards][
      Number((BigInt(ExplicitHashKey) * BigInt(this.shards.size)) / HASH_KEYS)
    ];
    const bytes = Buffer.byteLength(Data, 'base64');
    meter.limit(`bytes into ${ShardId}`, SHARD.writeBytesPerSecond, bytes);
    meter.limit(`records into ${ShardId}`, SHARD.writesPerSecond, 1);
    meter.bill(Math.max(1, Math.ceil(bytes / PUT_UNIT_BYTES)));
    const count = records.push({ base64: Data, bytes, readableMs: performance.now() + PUT_TO_READ_MS });
    return json({ ShardId, SequenceNumber: `${count - 1}` });
  }

  private list(): Reply {
    const startOf = (shard: number): bigint => (HASH_KEYS * BigInt(shard)) / BigInt(this.shards.size);
    const Shards = [...this.shards.keys()].map((ShardId, shard) => ({
      ShardId,
      HashKeyRange: { StartingHashKey: `${startOf(shard)}`, EndingHashKey: `${startOf(shard + 1) - 1n}` },
    }));
    return json({ Shards });
  }

  private iterator({ ShardId, ShardIteratorType, StartingSequenceNumber = '0' }: Input): Reply {
    if (!this.shards.has(ShardId)) return jsonError('ResourceNotFoundException');
    const place = Number(StartingSequenceNumber) + (ShardIteratorType === 'AFTER_SEQUENCE_NUMBER' ? 1 : 0);
    return json({ ShardIterator: `${ShardId}/${place}` });
  }

  private page(meter: Meter, iterator: string): Reply {
    const [shard, start] = iterator.split('/');
    const Records: object[] = [];
    let place = Number(start);
    let bytes = 0;
    for (const record of this.shards.get(shard)?.slice(place, place + KINESIS_PAGE.records) ?? []) {
      if (record.readableMs > performance.now() || bytes + record.bytes > KINESIS_PAGE.bytes) break;
      bytes += record.bytes;
      Records.push({ SequenceNumber: `${place++}`, Data: record.base64 });
    }
    meter.limit(`reads of ${shard}`, SHARD.readsPerSecond, 1);
    meter.limit(`bytes out of ${shard}`, SHARD.readBytesPerSecond, bytes);
    return json({ Records, NextShardIterator: `${shard}/${place}` });
  }
}
