import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { activeSpan } from '../../../lib/base/tracing/tracing.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { startCluster } from '../../support/cluster.ts';
import { pathsOf } from '../../support/traces.ts';

const put = (row, value = 'v') => new Mutation(row).put('f', 'q', value);
const PATIENCE = { timeout: 15_000 };

async function startWithTable(options) {
  const started = await startCluster(options);
  await started.client.tables.create('t');
  await started.client.write('t', put('first'));
  return started;
}

async function traceOf(client, work) {
  const trace = await client.startTrace('root', { service: 'shop', host: 'web-1' });
  await trace.run(() => work(trace));
  await trace.end();
  return client.instance.getTrace(trace.id);
}

test('spans nest as their calls do, also side by side, and what runs outside the trace stays outside', async () => {
  const { client } = await startWithTable();
  const outside = deferred();
  const elsewhere = outside.promise.then(() => client.tables.list());
  const spans = await traceOf(client, async (trace) => {
    trace.set('order', '7');
    outside.resolve();
    await Promise.all([
      elsewhere,
      trace.span('left', () => trace.span('inner', async (span) => span.set('size', 'x'.repeat(600)))),
      trace.span('right', () => client.scan('missing').toArray()).catch(() => {}),
    ]);
  });
  expect(pathsOf(spans).filter((path) => !path.includes('records.'))).toEqual([
    'root',
    'root > left',
    'root > left > inner',
    'root > right',
    'root > right > call scan',
    'root > right > call scan > scan',
  ]);
  const named = (name) => spans.find((span) => span.name === name);
  expect(named('root')).toMatchObject({ service: 'shop', host: 'web-1', attributes: { order: '7', user: 'root' } });
  expect(named('inner').attributes.size).toHaveLength(512);
  expect(named('scan')).toMatchObject({ service: 'tserver', error: 'TABLE_DOESNT_EXIST' });
});

test('the table appears with the first span, in the layout of Accumulo, with age-off and without data', async () => {
  const { client } = await startWithTable({ site: { 'trace.ageoff': '2d' } });
  expect(await client.tables.exists('trace')).toBe(false);
  expect(await client.instance.getTrace('0'.repeat(32))).toEqual([]);
  const spans = await traceOf(client, () => client.write('t', put('private-row', 'private-value')));

  const root = spans.find(({ parentId }) => parentId === '');
  const start = Math.floor(root.startMs).toString(16);
  const stored = (await client.scan('trace').toArray()).map((entry) => entry.toText());
  expect(stored.map(({ row, family, qualifier }) => `${row} ${family} ${qualifier}`).sort()).toEqual(
    [
      ...spans.map(({ traceId, parentId, spanId }) => `${traceId} span ${parentId}:${spanId}`),
      `start:${start} id ${root.traceId}`,
      `idx:shop:${start} root web-1`,
    ].sort(),
  );
  expect(JSON.stringify(spans)).not.toContain('private');
  expect(pathsOf(spans)).toContain('root > call write > write > tablet.write > log.append');
  expect(await client.tables.getProperties('trace')).toMatchObject({
    'table.iterator.majc.ageoff.opt.ttl': '172800000',
    'table.iterator.scan.ageoff.opt.ttl': '172800000',
  });
});

test('a trace follows a flush through the master to the object store, and a scan back from it', async () => {
  const { client } = await startWithTable();
  const trace = await client.startTrace('root');
  await trace.run(() => client.tables.flush('t').then(() => client.scan('t').toArray()));
  await trace.end();
  await vi.waitFor(async () => {
    const paths = pathsOf(await client.instance.getTrace(trace.id)).join('\n');
    expect(paths).toMatch(/^root > call tables.flush .* > operation flush > .* > tablet.flush > objects.put$/m);
    expect(paths).toMatch(/^root > call scan > scan > tablet.scan > objects.get$/m);
  }, PATIENCE);
});

test('a trace that is not sampled records nothing, and an ended one follows nothing and can end again', async () => {
  const { client } = await startWithTable();
  const skipped = await client.startTrace('rare', { oneIn: Number.POSITIVE_INFINITY });
  expect(await skipped.span('work', async () => activeSpan())).toBeUndefined();
  await skipped.end();
  expect([skipped.id, await client.tables.exists('trace')]).toEqual([undefined, false]);
  await expect(client.startTrace('x', { oneIn: 0 })).rejects.toThrow('oneIn must be at least 1');

  const trace = await client.startTrace('once');
  await trace.end({ wait: false });
  expect(await trace.run(async () => activeSpan())).toBeUndefined();
  await trace.end();
  await vi.waitFor(async () => expect(pathsOf(await client.instance.getTrace(trace.id))).toEqual(['once']), PATIENCE);
});

test('a user who may not read the table can read a trace by its id, and cannot sign as another', async () => {
  const { cluster, client } = await startWithTable();
  await client.security.createUser('ann', 'pw');
  const ann = await cluster.connect({ user: 'ann', password: 'pw' });
  const spans = await traceOf(ann, async (trace) => trace.set('user', 'root'));
  expect(spans).toMatchObject([{ name: 'root', attributes: { user: 'ann' } }]);
  await expect(ann.scan('trace').toArray()).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });
});

test("a trace's id shows another user's spans only to those who may read the table", async () => {
  const { cluster, client } = await startWithTable();
  await client.security.createUser('ann', 'pw');
  const ann = await cluster.connect({ user: 'ann', password: 'pw' });
  const spans = await traceOf(client, (trace) => {
    trace.set('card', 'private');
    return client.tables.list();
  });
  const [{ traceId }] = spans;
  const ofServers = spans.filter(({ service }) => service === 'tserver');
  expect(ofServers).not.toEqual([]);
  expect(await ann.instance.getTrace(traceId)).toEqual(ofServers);

  await client.security.grant('ann', 'Table.READ', { table: 'trace' });
  expect(await ann.instance.getTrace(traceId)).toContainEqual(
    expect.objectContaining({ attributes: { card: 'private', user: 'root' } }),
  );
});

test('with tracing disabled the work is done, and the end of the trace says why nothing is stored', async () => {
  const { client } = await startWithTable({ site: { 'trace.enabled': 'false' } });
  await expect(traceOf(client, () => client.write('t', put('a')))).rejects.toThrow('trace.enabled is false');
  expect(await client.scan('t', { range: Range.exact('a') }).toArray()).toHaveLength(1);
  expect(await client.tables.exists('trace')).toBe(false);
});

test('servers sample calls and jobs unasked, and a job leaves nothing behind', async () => {
  const site = { 'instance.lease.duration': '2s', 'gc.cycle.delay': '1s', 'trace.sample.jobs': '1' };
  const { cluster, client } = await startWithTable({ site });
  await client.instance.setProperty('trace.sample.calls', '100%');
  await client.write('t', put('a'));
  await client.instance.removeProperty('trace.sample.calls');
  await vi.waitFor(async () => {
    const entries = await client.scan('trace', { columns: [{ family: 'span' }] }).toArray();
    const paths = pathsOf(entries.map((entry) => JSON.parse(entry.toText().value)));
    expect(paths).toEqual(expect.arrayContaining(['write > tablet.write', 'gc > job > records.query']));
  }, PATIENCE);
  await client.instance.setProperty('trace.sample.jobs', '0');
  await vi.waitFor(
    async () => expect((await cluster.storage.records.query('job-spans')).records).toEqual([]),
    PATIENCE,
  );
});

test('an OTLP endpoint gets the same spans, and one that refuses them costs only a warning', async () => {
  const received = [];
  let status = 200;
  const collector = createServer(async (request, response) => {
    const { resourceSpans } = JSON.parse(await text(request));
    for (const { resource, scopeSpans } of resourceSpans) {
      const service = resource.attributes.find(({ key }) => key === 'service.name').value.stringValue;
      for (const span of scopeSpans.flatMap(({ spans }) => spans))
        received.push(`${service} ${span.traceId} ${span.parentSpanId ?? ''}:${span.spanId} ${span.name}`);
    }
    response.writeHead(status).end('{}');
  });
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => collector.close().closeAllConnections());
  const site = { 'trace.otlp.endpoint': `http://127.0.0.1:${collector.address().port}/v1/traces` };
  const { client } = await startWithTable({ site });

  const spans = await traceOf(client, () => client.write('t', put('a')));
  const expected = spans.map((span) => `${span.service} ${span.traceId} ${span.parentId}:${span.spanId} ${span.name}`);
  await vi.waitFor(() => expect(received.sort()).toEqual(expected.sort()), PATIENCE);

  status = 400;
  expect(await traceOf(client, async () => {})).toHaveLength(1);
  await vi.waitFor(async () => {
    expect(await client.instance.listWarnings()).toMatchObject([
      { message: 'Cannot send spans to trace.otlp.endpoint' },
    ]);
  }, PATIENCE);
});
