// Turns requests back into calls of the records port, which the memory adapter answers.
import { randomUUID } from 'node:crypto';
import { EMPTY, toBase64 } from '../../../lib/base/bytes.ts';
import { groupBy, sumOf } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { MemoryRecords } from '../../../lib/storage/memory/records.ts';
import type { RecordChange, RecordKey, StoredRecord } from '../../../lib/storage/ports.ts';
import { PARTITION, ROUND_TRIP, readUnits, writeUnits } from '../model.ts';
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

type Item = Readonly<Record<string, { readonly S: string; readonly B: string }>>;

/** The fields that the adapter sends, each in some of its requests. */
interface Input {
  readonly Key: Item;
  readonly Item: Item;
  readonly Limit?: number;
  readonly ExpressionAttributeValues?: Partial<Item>;
  readonly ClientRequestToken: string;
  readonly TransactItems: readonly Readonly<Record<string, Input>>[];
}

export class DynamoStub implements Service {
  readonly throttled = jsonError('ProvisionedThroughputExceededException');
  private readonly records = new MemoryRecords(systemRuntime().clock);

  callOf(request: Request): Call {
    const input: Input = JSON.parse(String(request.body));
    const operation = operationOf(request);
    switch (operation) {
      case 'GetItem':
        return {
          kind: 'dynamo_read',
          delayMs: ROUND_TRIP.dynamoRead,
          run: (meter) => this.get(meter, keyOf(input.Key)),
        };
      case 'Query':
        return { kind: 'dynamo_read', delayMs: ROUND_TRIP.dynamoRead, run: (meter) => this.query(meter, input) };
      case 'PutItem':
        return this.write(input.Item.version.S, [changeOf('Put', input)], false);
      case 'DeleteItem':
        return this.write(randomUUID(), [changeOf('Delete', input)], false);
      case 'TransactWriteItems': {
        const changes = input.TransactItems.flatMap((item) => Object.entries(item)).map((each) => changeOf(...each));
        return this.write(input.ClientRequestToken, changes, true);
      }
      default:
        throw new Error(`DynamoDB's ${operation} is not stubbed`);
    }
  }

  private async get(meter: Meter, key: RecordKey): Promise<Reply> {
    const record = await this.records.get(key);
    meterRead(meter, key.partition, record ? [record] : []);
    return json({ Item: record && itemOf(record) });
  }

  private async query(meter: Meter, { ExpressionAttributeValues: values, Limit: limit }: Input): Promise<Reply> {
    const partition = values?.[':pk']?.S ?? '';
    const from = Buffer.from(values?.[':from']?.B ?? '', 'base64');
    const { records, next } = await this.records.query(partition, { from, limit });
    meterRead(meter, partition, records);
    const Items = records.map(itemOf);
    return json({ Items, LastEvaluatedKey: next && { pk: { S: partition }, sk: Items[Items.length - 1].sk } });
  }

  private write(id: string, changes: readonly RecordChange[], transaction: boolean): Call {
    const run = async (meter: Meter): Promise<Reply> => {
      const costs = await Promise.all(changes.map((change) => this.costOf(change, transaction)));
      for (const [partition, group] of groupBy(costs, (cost) => cost.partition)) {
        meter.limit(
          `writes to partition ${partition}`,
          PARTITION.writeUnitsPerSecond,
          sumOf(group, ({ units }) => units),
        );
      }
      meter.bill(sumOf(costs, ({ units }) => units));
      if (await this.records.commit(id, changes)) return json({});
      return transaction
        ? jsonError('TransactionCanceledException', { CancellationReasons: [{ Code: 'ConditionalCheckFailed' }] })
        : jsonError('ConditionalCheckFailedException');
    };
    return { kind: 'dynamo_write', delayMs: transaction ? ROUND_TRIP.dynamoTransaction : ROUND_TRIP.dynamoWrite, run };
  }

  private async costOf(
    { key, action }: RecordChange,
    transaction: boolean,
  ): Promise<{ partition: string; units: number }> {
    const values = [(await this.records.get(key))?.value ?? EMPTY, typeof action === 'string' ? EMPTY : action];
    return { partition: key.partition, units: writeUnits(key, values, transaction) };
  }
}

function meterRead(meter: Meter, partition: string, records: readonly StoredRecord[]): void {
  const units = readUnits(records);
  meter.limit(`reads of partition ${partition}`, PARTITION.readUnitsPerSecond, units);
  meter.bill(units);
}

function keyOf({ pk, sk }: Item): RecordKey {
  return { partition: pk.S, sort: Buffer.from(sk.B, 'base64') };
}

function changeOf(action: string, { Key, Item, ExpressionAttributeValues: values }: Input): RecordChange {
  const expected = values?.[':expected']?.S;
  if (action === 'Put') return { key: keyOf(Item), expected, action: Buffer.from(Item.value.B, 'base64') };
  return { key: keyOf(Key), expected, action: action === 'Delete' ? 'delete' : 'check' };
}

function itemOf({ key, version, value }: StoredRecord): Record<string, object> {
  return {
    pk: { S: key.partition },
    sk: { B: toBase64(key.sort) },
    version: { S: version },
    value: { B: toBase64(value) },
  };
}
