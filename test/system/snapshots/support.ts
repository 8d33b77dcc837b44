import { readdirSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { startMiniCluster } from '../../../cli/testing/index.ts';
import { raw, s3Error, stubbedAws } from '../../support/aws-stub.ts';
import { cumulo } from '../../support/cli.ts';

/** A mini cluster, with `cumulo snapshot` pointed at it. */
export async function startInstance({ env = {}, properties = {} } = {}) {
  const cluster = await startMiniCluster({ servers: 1, properties });
  onTestFinished(cluster.close);
  const login = { CUMULO_URL: cluster.url, CUMULO_PASSWORD: cluster.rootPassword };
  const attempt = (...args) => cumulo(['snapshot', ...args], { env: { ...login, ...env } });
  const snapshot = async (...args) => {
    const { status, stdout, stderr } = await attempt(...args);
    if (status !== 0) throw new Error(`cumulo snapshot ${args.join(' ')}: ${stderr}`);
    return stdout + stderr;
  };
  return { ...cluster, attempt, snapshot };
}

export const dataFilesIn = (folder) => readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.rf'));

/** As much of S3 as small files need. It refuses writes once `room` is used up. */
export async function stubbedBucket() {
  const bucket = { objects: new Map(), room: Number.POSITIVE_INFINITY };
  const keyOf = ({ url }) => decodeURIComponent(url.pathname).slice('/backups/'.length);
  const answering = (replyTo) => [(response, request) => replyTo(request)(response, request)];
  const { settings } = await stubbedAws({
    PutObject: answering((request) => {
      if (bucket.objects.has(keyOf(request))) return s3Error(412, 'PreconditionFailed');
      if (bucket.room-- <= 0) return s3Error(403, 'AccessDenied');
      bucket.objects.set(keyOf(request), request.body);
      return raw(200);
    }),
    GetObject: answering((request) => {
      const [first, last] = request.headers.range.match(/\d+/g).map(Number);
      const object = bucket.objects.get(keyOf(request));
      return raw(206, object.subarray(first, last + 1), { 'content-range': `bytes ${first}-${last}/${object.length}` });
    }),
    ListObjectsV2: answering(({ url }) => {
      const listed = [...bucket.objects]
        .filter(([key]) => key.startsWith(url.searchParams.get('prefix')))
        .map(([key, { length }]) => `<Contents><Key>${key}</Key><Size>${length}</Size></Contents>`);
      return raw(200, `<ListBucketResult>${listed.sort().join('')}</ListBucketResult>`);
    }),
  });
  return Object.assign(bucket, { env: { AWS_ENDPOINT_URL: settings.endpoint } });
}
