import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { Construct } from 'constructs';
import { FILE_PREFIX } from '../lib/metadata/files.ts';
import { LOG_PREFIX } from '../lib/metadata/logs.ts';
import type { JobName } from '../lib/storage/ports.ts';
import type { Storage } from './storage.ts';
import { waive } from './waivers.ts';

type Program = JobName | 'server';

interface Access {
  /** The prefixes of the objects that it reads, writes and deletes. */
  readonly reads?: readonly string[];
  readonly writes?: readonly string[];
  readonly deletes?: readonly string[];
  readonly table: readonly string[];
  readonly stream?: readonly string[];
}

const ALL_OBJECTS = [FILE_PREFIX, LOG_PREFIX];
/** IAM has no action for a transaction: it checks each of its parts. */
const READ_AND_PUT = ['GetItem', 'Query', 'PutItem', 'ConditionCheckItem'];
const READ_PUT_AND_DELETE = [...READ_AND_PUT, 'DeleteItem'];
const APPEND = ['ListShards', 'PutRecord'];

const ACCESS: Readonly<Record<Program, Access>> = {
  server: { reads: ALL_OBJECTS, writes: ALL_OBJECTS, table: READ_PUT_AND_DELETE, stream: APPEND },
  gc: { deletes: ALL_OBJECTS, table: READ_PUT_AND_DELETE },
  split: { reads: [FILE_PREFIX], table: READ_AND_PUT },
  'recovery-sort': {
    reads: [LOG_PREFIX],
    writes: [LOG_PREFIX],
    table: READ_PUT_AND_DELETE,
    // It appends the markers up to which it reads.
    stream: [...APPEND, 'GetShardIterator', 'GetRecords'],
  },
};

/** A role with what one program needs of the storage, and no more. */
export function roleFor(scope: Construct, id: string, program: Program, storage: Storage): Role {
  const { reads = [], writes = [], deletes = [], table, stream = [] } = ACCESS[program];
  const role = new Role(scope, id, {
    assumedBy: new ServicePrincipal(program === 'server' ? 'ecs-tasks.amazonaws.com' : 'lambda.amazonaws.com'),
  });
  const allow = (service: string, actions: readonly string[], resources: string[]): void => {
    if (resources.length === 0) return;
    const named = actions.map((action) => `${service}:${action}`);
    role.addToPolicy(new PolicyStatement({ actions: named, resources }));
  };
  const objects = (prefixes: readonly string[]): string[] =>
    prefixes.map((prefix) => storage.bucket.arnForObjects(`${prefix}*`));

  // Even for a program that never lists: S3 otherwise reports a missing object as forbidden.
  allow('s3', ['ListBucket'], [storage.bucket.bucketArn]);
  allow('s3', ['GetObject'], objects(reads));
  allow('s3', ['PutObject', 'AbortMultipartUpload'], objects(writes));
  // Not DeleteObjectVersion, so whatever is deleted can be had back within the restore window.
  allow('s3', ['DeleteObject'], objects(deletes));
  allow('dynamodb', table, [storage.table.tableArn]);
  allow('kinesis', ['DescribeStreamSummary', ...stream], [storage.stream.streamArn]);
  const keyActions = writes.length > 0 ? ['kms:Decrypt', 'kms:GenerateDataKey'] : ['kms:Decrypt'];
  storage.grantKey(role, ['s3', 'dynamodb', 'kinesis'], keyActions);
  waive(role, 'IAM5');
  return role;
}
