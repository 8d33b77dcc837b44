// An item is: `pk` (the partition), `sk` (the sort key), `version` and `value`.
import {
  type AttributeValue,
  type ConditionCheck,
  DeleteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  type TransactWriteItem,
  TransactWriteItemsCommand,
} from '@aws-sdk/client-dynamodb';
import { EMPTY, plain, printable, successor } from '../../base/bytes.ts';
import { sumOf } from '../../base/collections.ts';
import { CumuloError } from '../../base/errors.ts';
import {
  PORT_LIMITS,
  type RecordChange,
  type RecordKey,
  type RecordPage,
  type RecordStore,
  type StoredRecord,
} from '../ports.ts';
import type { Connection } from './connection.ts';
import { awsSaid } from './faults.ts';
import { needsTransaction } from './quotas.ts';

type Item = Record<string, AttributeValue>;

/** DynamoDB takes a 32-bit limit, and no page comes near this one. */
const LARGEST_LIMIT = 2 ** 31 - 1;

export class DynamoRecords implements RecordStore {
  private readonly client: DynamoDBClient;

  constructor(
    private readonly connection: Connection,
    private readonly table: string,
  ) {
    this.client = new DynamoDBClient(connection.clientOptions);
  }

  async get(key: RecordKey): Promise<StoredRecord | undefined> {
    const input = { TableName: this.table, Key: keyItem(key), ConsistentRead: true };
    const call = { what: `read ${key.partition} in the DynamoDB table ${this.table}`, repeatable: true };
    const { Item } = await this.connection.call(call, (options) =>
      this.client.send(new GetItemCommand(input), options),
    );
    return Item && decode(key.partition, Item);
  }

  async query(partition: string, { from, limit }: Parameters<RecordStore['query']>[1] = {}): Promise<RecordPage> {
    const input = {
      TableName: this.table,
      ConsistentRead: true,
      Limit: limit && Math.min(limit, LARGEST_LIMIT),
      KeyConditionExpression: from ? '#pk = :pk AND #sk >= :from' : '#pk = :pk',
      ExpressionAttributeNames: { '#pk': 'pk', ...(from && { '#sk': 'sk' }) },
      ExpressionAttributeValues: { ':pk': { S: partition }, ...(from && { ':from': { B: from } }) },
    };
    const call = { what: `query ${partition} in the DynamoDB table ${this.table}`, repeatable: true };
    const page = await this.connection.call(call, (options) => this.client.send(new QueryCommand(input), options));
    const last = page.LastEvaluatedKey?.sk.B;
    return { records: (page.Items ?? []).map((item) => decode(partition, item)), next: last && nextSortKey(last) };
  }

  /** Never sent again after a lost reply, so `false` from a commit's first call means that it did not land. */
  async commit(id: string, changes: readonly RecordChange[]): Promise<boolean> {
    const items = changes.map((change) => this.transactItem(id, change));
    const plainWrite: TransactWriteItem = needsTransaction(changes) ? {} : items[0];
    const bytes = sumOf(changes, ({ action }) => action.length);
    const call = { what: `commit to the DynamoDB table ${this.table}`, repeatable: false, bytes };
    try {
      await this.connection.call<unknown>(call, (options) => {
        if (plainWrite.Put) return this.client.send(new PutItemCommand(plainWrite.Put), options);
        if (plainWrite.Delete) return this.client.send(new DeleteItemCommand(plainWrite.Delete), options);
        return this.client.send(
          new TransactWriteItemsCommand({ TransactItems: items, ClientRequestToken: id }),
          options,
        );
      });
      return true;
    } catch (error) {
      if (awsSaid(error, 'ConditionalCheckFailed', 'ConditionalCheckFailedException')) return false;
      throw error;
    }
  }

  private transactItem(id: string, { key, expected, action }: RecordChange): TransactWriteItem {
    const condition: Omit<ConditionCheck, 'Key'> = {
      TableName: this.table,
      ExpressionAttributeNames: { '#version': 'version' },
      ...(expected === undefined
        ? { ConditionExpression: 'attribute_not_exists(#version)' }
        : { ConditionExpression: '#version = :expected', ExpressionAttributeValues: { ':expected': { S: expected } } }),
    };
    if (action === 'check') return { ConditionCheck: { ...condition, Key: keyItem(key) } };
    if (action === 'delete') return { Delete: { ...condition, Key: keyItem(key) } };
    return { Put: { ...condition, Item: { ...keyItem(key), version: { S: id }, value: { B: action } } } };
  }
}

function keyItem({ partition, sort }: RecordKey): Item {
  return { pk: { S: partition }, sk: { B: sort } };
}

function decode(partition: string, item: Partial<Item>): StoredRecord {
  const [sort, version, value] = [plain(item.sk?.B ?? EMPTY), item.version?.S, item.value?.B];
  if (version === undefined || value === undefined) {
    throw new CumuloError('CORRUPT', `The item ${partition}/${printable(sort)} has no version or no value`);
  }
  return { key: { partition, sort }, version, value: plain(value) };
}

/** The least key that DynamoDB allows after `sort`, if there is one. */
function nextSortKey(sort: Uint8Array): Uint8Array | undefined {
  if (sort.length < PORT_LIMITS.sortKeyBytes) return successor(sort);
  const raised = sort.findLastIndex((byte) => byte < 0xff);
  return raised < 0
    ? undefined
    : plain(sort)
        .subarray(0, raised + 1)
        .with(raised, sort[raised] + 1);
}
