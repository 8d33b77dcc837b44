import type { SourceBuckets } from '../ports.ts';
import type { Connection } from './connection.ts';
import { S3Objects, s3Client } from './objects.ts';

export function s3Sources(connection: Connection): SourceBuckets {
  const client = s3Client(connection);
  return {
    list: (bucket, prefix, after) => new S3Objects(connection, bucket, client).list(prefix, after),
    get: (bucket, name, offset, length) => new S3Objects(connection, bucket, client).get(name, offset, length),
  };
}
