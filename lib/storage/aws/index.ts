import type { Runtime } from '../../base/runtime/runtime.ts';
import { checkedRecords, checkedStorage } from '../checks.ts';
import type { RecordStore, Storage } from '../ports.ts';
import { Connection, LEASE_PATIENCE } from './connection.ts';
import { KinesisLog } from './log.ts';
import { S3Objects } from './objects.ts';
import { DynamoRecords } from './records.ts';
import type { AwsSettings } from './settings.ts';
import { s3Sources } from './sources.ts';

export { type AwsSettings, awsSettingsFromEnvironment } from './settings.ts';

export interface AwsStorage extends Storage {
  /** The same records, over sockets of their own and with short time-outs, so that no other traffic delays a lease. */
  readonly leaseRecords: RecordStore;
  close(): Promise<void>;
}

/** Storage in S3, DynamoDB and Kinesis. Nothing is called until it is used. */
export function openAwsStorage(settings: AwsSettings, runtime: Runtime): AwsStorage {
  const [s3, dynamo, kinesis] = Array.from({ length: 3 }, () => new Connection(settings, runtime));
  const leases = new Connection(settings, runtime, LEASE_PATIENCE);
  const close = async (): Promise<void> => {
    for (const connection of [s3, dynamo, kinesis, leases]) connection.close();
  };
  return {
    ...checkedStorage({
      objects: new S3Objects(s3, settings.bucket),
      records: new DynamoRecords(dynamo, settings.table),
      log: new KinesisLog(kinesis, settings.stream),
    }),
    sources: s3Sources(s3),
    leaseRecords: checkedRecords(new DynamoRecords(leases, settings.table)),
    close,
  };
}
