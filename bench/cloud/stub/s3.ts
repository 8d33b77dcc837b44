import { randomUUID } from 'node:crypto';
import { KEYS_PER_S3_CALL } from '../../../lib/storage/aws/quotas.ts';
import { ROUND_TRIP, S3_REQUESTS_PER_SECOND } from '../model.ts';
import type { Call, Kind, Meter, Reply, Request, Service } from './service.ts';

const WRITER = 'x-amz-meta-writer';

/** One bucket, addressed by path. Cumulo's names need no escaping, and its puts are all conditional. */
export class S3Stub implements Service {
  readonly throttled = failure(503, 'SlowDown');
  private readonly objects = new Map<string, { readonly bytes: Buffer; readonly writer: string }>();
  private readonly uploads = new Map<string, { readonly parts: Buffer[]; readonly writer: string }>();

  callOf({ method, url: { pathname, searchParams: query }, headers, body }: Request): Call {
    const name = pathname.split('/').slice(2).join('/');
    const prefix = name.slice(0, name.lastIndexOf('/') + 1);
    const call = (kind: Kind, run: () => Reply): Call => {
      const reads = kind === 's3_get' || kind === 's3_list';
      const limited = (meter: Meter): Reply => {
        if (reads) meter.limit(`reads of ${prefix}`, S3_REQUESTS_PER_SECOND.reads, 1);
        else meter.limit(`writes to ${prefix}`, S3_REQUESTS_PER_SECOND.writes, 1);
        return run();
      };
      return { kind, delayMs: reads ? ROUND_TRIP.s3Read : ROUND_TRIP.s3Write, run: limited };
    };
    const writer = String(headers[WRITER]);
    const uploadId = query.get('uploadId') ?? '';

    if (query.has('list-type')) return call('s3_list', () => this.list(query));
    if (query.has('delete')) return call('s3_delete', () => this.delete(String(body)));
    if (query.has('uploads')) return call('s3_put', () => this.begin(writer));
    if (query.has('partNumber'))
      return call('s3_put', () => this.addPart(uploadId, Number(query.get('partNumber')), body));
    if (uploadId && method === 'POST') return call('s3_put', () => this.complete(name, uploadId));
    if (uploadId && method === 'DELETE')
      return call('s3_delete', () => ({ status: this.uploads.delete(uploadId) ? 204 : 404 }));
    if (method === 'PUT') return call('s3_put', () => this.create(name, body, writer) ?? {});
    if (method === 'GET') return call('s3_get', () => this.get(name, headers.range ?? ''));
    if (method === 'HEAD') return call('s3_get', () => this.head(name));
    throw new Error(`S3's ${method} ${pathname}?${query} is not stubbed`);
  }

  private get(name: string, range: string): Reply {
    const bytes = this.objects.get(name)?.bytes;
    if (bytes === undefined) return failure(404, 'NoSuchKey');
    const [first, last] = range.slice('bytes='.length).split('-').map(Number);
    return first < bytes.length ? { status: 206, body: bytes.subarray(first, last + 1) } : failure(416, 'InvalidRange');
  }

  private head(name: string): Reply {
    const object = this.objects.get(name);
    return object === undefined ? { status: 404 } : { headers: { [WRITER]: object.writer } };
  }

  /** Returns the refusal, if there is one. */
  private create(name: string, bytes: Buffer, writer: string): Reply | undefined {
    if (this.objects.has(name)) return failure(412, 'PreconditionFailed');
    this.objects.set(name, { bytes, writer });
    return undefined;
  }

  private begin(writer: string): Reply {
    const id = randomUUID();
    this.uploads.set(id, { parts: [], writer });
    return { body: element('InitiateMultipartUploadResult', element('UploadId', id)) };
  }

  private addPart(id: string, number: number, bytes: Buffer): Reply {
    const upload = this.uploads.get(id);
    if (upload === undefined) return failure(404, 'NoSuchUpload');
    upload.parts[number - 1] = bytes;
    return { headers: { etag: `"${number}"` } };
  }

  private complete(name: string, id: string): Reply {
    const upload = this.uploads.get(id);
    if (upload === undefined) return failure(404, 'NoSuchUpload');
    const refusal = this.create(name, Buffer.concat(upload.parts), upload.writer);
    if (refusal === undefined) this.uploads.delete(id);
    return refusal ?? { body: element('CompleteMultipartUploadResult', element('Key', name)) };
  }

  private list(query: URLSearchParams): Reply {
    const [prefix, after] = [
      query.get('prefix') ?? '',
      query.get('continuation-token') ?? query.get('start-after') ?? '',
    ];
    const found = [...this.objects].filter(([name]) => name.startsWith(prefix) && name > after);
    const page = found.sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, KEYS_PER_S3_CALL);
    const contents = page.map(([name, { bytes }]) =>
      element('Contents', element('Key', name), element('Size', `${bytes.length}`)),
    );
    const token = page.length < found.length ? element('NextContinuationToken', page[page.length - 1][0]) : '';
    return { body: element('ListBucketResult', ...contents, token) };
  }

  private delete(xml: string): Reply {
    for (const [, name] of xml.matchAll(/<Key>(.*?)<\/Key>/g)) this.objects.delete(name);
    return { body: element('DeleteResult') };
  }
}

function element(name: string, ...content: string[]): string {
  return `<${name}>${content.join('')}</${name}>`;
}

function failure(status: number, code: string): Reply {
  return { status, body: element('Error', element('Code', code), element('Message', code)) };
}
