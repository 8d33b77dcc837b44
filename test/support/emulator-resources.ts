import { CreateTableCommand, DynamoDBClient, waitUntilTableExists } from '@aws-sdk/client-dynamodb';
import { CreateStreamCommand, KinesisClient, waitUntilStreamExists } from '@aws-sdk/client-kinesis';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Storage } from '../../cdk/storage.ts';
import type { AwsSettings } from '../../lib/storage/aws/settings.ts';
import { accessTo, clientOptions } from '../../localstack/clients.ts';
import type { Emulator } from '../../localstack/emulator.ts';

const WAITING_SECONDS = { minDelay: 0.1, maxDelay: 1, maxWaitTime: 60 };

function tableOfTheConstruct() {
  const stack = new Stack();
  new Storage(stack, 'Storage', {});
  const [{ Properties }] = Object.values(Template.fromStack(stack).findResources('AWS::DynamoDB::Table'));
  const { AttributeDefinitions, BillingMode, KeySchema } = Properties;
  return { AttributeDefinitions, BillingMode, KeySchema };
}

const TABLE = tableOfTheConstruct();

/** Empty storage for a test of the adapters alone, far quicker than a deploy. All three parts are called `name`. */
export async function createResources(
  { endpoint }: Pick<Emulator, 'endpoint'>,
  { name, shards }: { readonly name: string; readonly shards: number },
): Promise<AwsSettings> {
  const options = clientOptions(endpoint);
  const dynamo = new DynamoDBClient(options);
  const kinesis = new KinesisClient(options);
  try {
    await new S3Client(options).send(new CreateBucketCommand({ Bucket: name }));
    await dynamo.send(new CreateTableCommand({ ...TABLE, TableName: name }));
    await kinesis.send(new CreateStreamCommand({ StreamName: name, ShardCount: shards }));
    await waitUntilTableExists({ client: dynamo, ...WAITING_SECONDS }, { TableName: name });
    await waitUntilStreamExists({ client: kinesis, ...WAITING_SECONDS }, { StreamName: name });
  } finally {
    options.requestHandler.destroy();
  }
  return { ...accessTo(endpoint), bucket: name, table: name, stream: name };
}
