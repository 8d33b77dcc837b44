import { CreateTableCommand, DynamoDBClient, waitUntilTableExists } from '@aws-sdk/client-dynamodb';
import { CreateStreamCommand, KinesisClient, waitUntilStreamExists } from '@aws-sdk/client-kinesis';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import type { AwsSettings } from '../lib/storage/aws/settings.ts';
import { accessTo, clientOptions } from './clients.ts';
import type { Emulator } from './emulator.ts';

const WAITING_SECONDS = { minDelay: 0.1, maxDelay: 1, maxWaitTime: 60 };

/** Makes a bucket, a table and a stream, all called `name`. */
export async function createResources(
  { endpoint }: Pick<Emulator, 'endpoint'>,
  { name, shards }: { readonly name: string; readonly shards: number },
): Promise<AwsSettings> {
  const options = clientOptions(endpoint);
  const dynamo = new DynamoDBClient(options);
  const kinesis = new KinesisClient(options);
  try {
    await new S3Client(options).send(new CreateBucketCommand({ Bucket: name }));
    await dynamo.send(
      new CreateTableCommand({
        TableName: name,
        BillingMode: 'PAY_PER_REQUEST',
        AttributeDefinitions: [
          { AttributeName: 'pk', AttributeType: 'S' },
          { AttributeName: 'sk', AttributeType: 'B' },
        ],
        KeySchema: [
          { AttributeName: 'pk', KeyType: 'HASH' },
          { AttributeName: 'sk', KeyType: 'RANGE' },
        ],
      }),
    );
    await kinesis.send(new CreateStreamCommand({ StreamName: name, ShardCount: shards }));
    await waitUntilTableExists({ client: dynamo, ...WAITING_SECONDS }, { TableName: name });
    await waitUntilStreamExists({ client: kinesis, ...WAITING_SECONDS }, { StreamName: name });
  } finally {
    options.requestHandler.destroy();
  }
  return { ...accessTo(endpoint), bucket: name, table: name, stream: name };
}
