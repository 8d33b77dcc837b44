import { CumuloError, invalid } from '../../lib/base/errors.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { SourceBuckets } from '../../lib/storage/ports.ts';

export interface Source {
  readonly buckets: SourceBuckets;
  readonly bucket: string;
  readonly key: string;
}

export interface SourceDeps {
  readonly catalogCache: CatalogCache;
  readonly sources: SourceBuckets | undefined;
}

/** The only way from a caller's URL to a bucket: it must lie under a prefix that the administrator has allowed. */
export function allowedSource({ catalogCache, sources }: SourceDeps, url: string): Source {
  const [, bucket, key] = /^s3:\/\/([a-z\d][a-z\d.-]*)\/(.*)$/s.exec(url) ?? [];
  // S3 takes such segments as they are, but a proxy or an emulator on the way may resolve them.
  if (bucket === undefined || key.split(/[/\\]/).some((segment) => segment === '.' || segment === '..'))
    throw invalid(`Expected s3://BUCKET/PREFIX/, not ${JSON.stringify(url)}`);
  const allowed = catalogCache.current.settings
    .get('instance.bulk.sources')
    .split(',')
    .map((prefix) => prefix.trim())
    .some((prefix) => prefix.startsWith('s3://') && url.startsWith(prefix.endsWith('/') ? prefix : `${prefix}/`));
  if (!allowed)
    throw new CumuloError('PERMISSION_DENIED', `${url} is under no prefix that instance.bulk.sources allows`);
  if (sources === undefined)
    throw new CumuloError('UNSUPPORTED', 'This instance does not run on AWS. Import from a folder');
  return { buckets: sources, bucket, key };
}
