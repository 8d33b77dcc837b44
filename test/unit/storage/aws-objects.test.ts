import { describe, expect, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { MiB } from '../../../lib/base/limits.ts';
import { lostReply, type Reply, raw, s3Error, stubbedAws } from '../../support/aws-stub.ts';
import { failure, inPieces, noise, sameBytes } from '../../support/port-contract.ts';

const deleted = (...errors: [key: string, code: string][]) =>
  raw(
    200,
    `<DeleteResult>${errors.map(([key, code]) => `<Error><Key>${key}</Key><Code>${code}</Code></Error>`).join('')}</DeleteResult>`,
  );
const writtenBy =
  (writer: () => unknown): Reply =>
  (response, request) =>
    raw(200, '', { 'x-amz-meta-writer': String(writer()) })(response, request);

describe('deleting and listing', () => {
  test('a key that failed inside a successful delete is deleted again, or is an error', async () => {
    const { objects, sent } = await stubbedAws({
      DeleteObjects: [deleted(['b', 'InternalError']), deleted(), deleted(['c', 'AccessDenied'])],
    });
    await objects.delete(['a', 'b']);
    expect(String(sent('DeleteObjects')[1].body).match(/<Key>\w/g)).toEqual(['<Key>b']);
    await expect(objects.delete(['c'])).rejects.toMatchObject(failure('INTERNAL', 'AccessDenied: c'));
  });

  test('a delete names at most 1,000 keys', async () => {
    const { objects, sent } = await stubbedAws({ DeleteObjects: [deleted()] });
    await objects.delete(Array.from({ length: 1001 }, (_, i) => `f${i}`));
    expect(sent('DeleteObjects').map(({ body }) => String(body).match(/<Key>/g)?.length)).toEqual([1000, 1]);
  });

  test('a listing follows its token past an empty page', async () => {
    const page = (inner: string) => raw(200, `<ListBucketResult>${inner}</ListBucketResult>`);
    const { objects, sent } = await stubbedAws({
      ListObjectsV2: [
        page('<Contents><Key>a</Key><Size>1</Size></Contents><NextContinuationToken>t1</NextContinuationToken>'),
        page('<NextContinuationToken>t2</NextContinuationToken>'),
        page('<Contents><Key>b</Key><Size>2</Size></Contents>'),
      ],
    });
    expect(await collect(objects.list(''))).toEqual([
      { name: 'a', size: 1 },
      { name: 'b', size: 2 },
    ]);
    expect(sent('ListObjectsV2').map(({ url }) => url.searchParams.get('continuation-token'))).toEqual([
      null,
      't1',
      't2',
    ]);
  });
});

describe('getting', () => {
  const halfBody =
    (then: (response: Parameters<Reply>[0]) => void): Reply =>
    (response) => {
      response.writeHead(206, { 'content-length': 4 }).write('xx', () => then(response));
    };

  test('a 403 is not a missing object', async () => {
    const { objects, sent } = await stubbedAws({ GetObject: [s3Error(403, 'AccessDenied')] });
    await expect(objects.get('a', 0, 1)).rejects.toMatchObject(failure('INTERNAL', 's3://bucket/a: AccessDenied'));
    expect(sent('GetObject')).toHaveLength(1);
  });

  test('throttling, server errors, a broken body and an ignored range are retried', async () => {
    const { objects, sent } = await stubbedAws({
      GetObject: [
        s3Error(503, 'SlowDown'),
        raw(502, 'Bad Gateway'),
        lostReply,
        halfBody((response) => response.destroy()),
        raw(200, 'all the bytes'),
        raw(206, 'data'),
      ],
    });
    expect(toText(await objects.get('a', 5, 4))).toBe('data');
    expect(sent('GetObject').map(({ headers }) => headers.range)).toEqual(Array(6).fill('bytes=5-8'));
  });

  test('retries end, with UNAVAILABLE', async () => {
    const { objects, runtime } = await stubbedAws({ GetObject: [s3Error(503, 'SlowDown')] });
    await expect(objects.get('a', 0, 1)).rejects.toMatchObject(failure('UNAVAILABLE', 'SlowDown'));
    expect(runtime.clock.monotonicMs()).toSatisfy((ms) => ms > 10_000 && ms <= 15_000);
  });

  test('a stalled body is given up, its socket closed, and the range read again', async () => {
    let stalled = false;
    const { objects, advance, sockets } = await stubbedAws({
      GetObject: [
        halfBody(() => {
          stalled = true;
        }),
        raw(206, 'data'),
      ],
    });
    const got = objects.get('a', 0, 4);
    await expect.poll(() => stalled).toBe(true);
    advance(11_000);
    expect(toText(await got)).toBe('data');
    await expect.poll(() => sockets.closed).toBe(1);
  });

  test('a body that is not wanted gives up its socket, and one that was read is used again', async () => {
    const { objects, sockets } = await stubbedAws({ GetObject: [halfBody(() => {}), raw(206, 'data')] });
    await expect(objects.get('a', 0, 5)).rejects.toMatchObject(failure('CORRUPT'));
    await expect.poll(() => sockets.closed).toBe(1);
    const before = sockets.opened;
    for (let i = 0; i < 5; i++) await objects.get('a', 0, 4);
    expect(sockets.opened).toBe(before + 1);
  });
});

describe('putting', () => {
  const taken = s3Error(412, 'PreconditionFailed');
  const multipart = {
    CreateMultipartUpload: [
      raw(200, '<InitiateMultipartUploadResult><UploadId>u</UploadId></InitiateMultipartUploadResult>'),
    ],
    UploadPart: [raw(200, '', { etag: 'e' })],
    AbortMultipartUpload: [raw(204)],
  };
  const completed = raw(200, '<CompleteMultipartUploadResult><ETag>e</ETag></CompleteMultipartUploadResult>');
  const large = noise(8 * MiB + 10);

  test.each([true, false])('a 412 after a lost reply is our own object only if it has our id (%s)', async (ours) => {
    const { objects, sent } = await stubbedAws({
      PutObject: [lostReply, taken],
      HeadObject: [writtenBy(() => (ours ? sent('PutObject')[0].headers['x-amz-meta-writer'] : 'another'))],
    });
    expect(await objects.putIfAbsent('a', toBytes('data'))).toBe(ours);
  });

  test('a 409 is put again, conditionally', async () => {
    const { objects, sent } = await stubbedAws({ PutObject: [s3Error(409, 'ConditionalRequestConflict'), raw(200)] });
    expect(await objects.putIfAbsent('a', inPieces(toBytes('data'), 1))).toBe(true);
    expect(sent('PutObject').map(({ headers, body }) => `${headers['if-none-match']} ${body}`)).toEqual([
      '* data',
      '* data',
    ]);
  });

  test('a failed part of a stream is sent again, and so is a completion that failed inside a 200', async () => {
    const { objects, sent } = await stubbedAws({
      ...multipart,
      UploadPart: [lostReply, ...multipart.UploadPart],
      CompleteMultipartUpload: [s3Error(200, 'InternalError'), completed],
    });
    expect(await objects.putIfAbsent('a', inPieces(large, 100_000))).toBe(true);
    const stored = new Map(
      sent('UploadPart')
        .slice(1)
        .map(({ url, body }) => [url.searchParams.get('partNumber'), body]),
    );
    expect(sameBytes(Buffer.concat(['1', '2'].flatMap((number) => stored.get(number) ?? [])), large)).toBe(true);
    expect(sent('CompleteMultipartUpload').map(({ headers }) => headers['if-none-match'])).toEqual(['*', '*']);
    expect(sent('AbortMultipartUpload')).toEqual([]);
  });

  test('a completion whose reply was lost has succeeded', async () => {
    const { objects, sent } = await stubbedAws({
      ...multipart,
      CompleteMultipartUpload: [lostReply, s3Error(404, 'NoSuchUpload')],
      HeadObject: [writtenBy(() => sent('CreateMultipartUpload')[0].headers['x-amz-meta-writer'])],
    });
    expect(await objects.putIfAbsent('a', large)).toBe(true);
  });

  test('a 409 on completion, with no object in place, is UNAVAILABLE and ends the upload', async () => {
    const { objects, sent } = await stubbedAws({
      ...multipart,
      CompleteMultipartUpload: [s3Error(409, 'ConditionalRequestConflict')],
      HeadObject: [raw(404)],
    });
    await expect(objects.putIfAbsent('a', large)).rejects.toMatchObject(failure('UNAVAILABLE', 's3://bucket/a'));
    expect([sent('CompleteMultipartUpload').length, sent('AbortMultipartUpload').length]).toEqual([1, 1]);
  });

  test('a part that cannot be stored fails the put, which is never completed', async () => {
    const { objects, sent } = await stubbedAws({
      ...multipart,
      UploadPart: [s3Error(403, 'AccessDenied'), ...multipart.UploadPart],
    });
    await expect(objects.putIfAbsent('a', large)).rejects.toMatchObject(failure('INTERNAL', 'AccessDenied'));
    expect([sent('CompleteMultipartUpload').length, sent('AbortMultipartUpload').length]).toEqual([0, 1]);
  });
});

test("a user's bucket is listed from a name on, and read by range", async () => {
  const { sources, sent } = await stubbedAws({
    ListObjectsV2: [
      raw(200, '<ListBucketResult><Contents><Key>in/b.rf</Key><Size>9</Size></Contents></ListBucketResult>'),
    ],
    GetObject: [raw(206, 'xyz'), s3Error(404, 'NoSuchKey')],
  });
  expect(await collect(sources.list('lake', 'in/', 'in/a.rf'))).toEqual([{ name: 'in/b.rf', size: 9 }]);
  const [{ url: listing }] = sent('ListObjectsV2');
  expect(listing.pathname).toBe('/lake/');
  expect(Object.fromEntries(listing.searchParams)).toMatchObject({ prefix: 'in/', 'start-after': 'in/a.rf' });

  expect(toText(await sources.get('lake', 'in/b.rf', 2, 3))).toBe('xyz');
  expect(sent('GetObject').map(({ url, headers }) => [url.pathname, headers.range])).toEqual([
    ['/lake/in/b.rf', 'bytes=2-4'],
  ]);
  await expect(sources.get('lake', 'in/b.rf', 0, 1)).rejects.toMatchObject({ code: 'OBJECT_MISSING' });
});
