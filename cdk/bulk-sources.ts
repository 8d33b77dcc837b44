import { Aws, Token } from 'aws-cdk-lib';
import { PolicyStatement, type Role } from 'aws-cdk-lib/aws-iam';
import { invalid } from '../lib/base/errors.ts';
import type { Properties } from '../lib/settings/settings.ts';
import type { CumuloProps } from './props.ts';

const PROPERTY = 'instance.bulk.sources';

export interface BulkSource {
  readonly bucket: string;
  /** Empty, or ending in a slash. */
  readonly prefix: string;
}

export function bulkSourcesOf({ bulkSources = [], properties = {} }: CumuloProps): BulkSource[] {
  if (Object.hasOwn(properties, PROPERTY))
    throw invalid(`Remove ${PROPERTY} from properties and set bulkSources, which also lets the servers read them`);
  return bulkSources.map((url) => {
    // IAM would take * and ? as wildcards and $ as a variable, and a comma ends an item of the property.
    const [, bucket = '', path = ''] = /^s3:\/\/([^/]+)(?:\/([^*?$,]*))?$/.exec(url) ?? [];
    if (!Token.isUnresolved(bucket) && !/^[a-z\d][a-z\d.-]+$/.test(bucket))
      throw invalid(`Give each of bulkSources as s3://BUCKET/PREFIX/, without * ? $ or a comma, not '${url}'`);
    return { bucket, prefix: path === '' || path.endsWith('/') ? path : `${path}/` };
  });
}

export function bulkSourceProperties(sources: readonly BulkSource[]): Properties {
  const urls = sources.map(({ bucket, prefix }) => `s3://${bucket}/${prefix}`);
  return urls.length === 0 ? {} : { [PROPERTY]: urls.join(',') };
}

export function grantBulkSources(role: Role, sources: readonly BulkSource[]): void {
  for (const { bucket, prefix } of sources) {
    const arn = `arn:${Aws.PARTITION}:s3:::${bucket}`;
    const conditions = { StringLike: { 's3:prefix': `${prefix}*` } };
    role.addToPolicy(new PolicyStatement({ actions: ['s3:ListBucket'], resources: [arn], conditions }));
    role.addToPolicy(new PolicyStatement({ actions: ['s3:GetObject'], resources: [`${arn}/${prefix}*`] }));
  }
}
