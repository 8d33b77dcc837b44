// What the client does with what it is given: no option is ignored in silence, and no caller's bytes are kept.
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { checkIterator, createMockInstance, startMiniCluster } from '../../../cli/testing/index.ts';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { toText } from '../../../lib/base/bytes.ts';
import { connect, iterators, Key, lexicoders, Mutation, Range } from '../../../lib/client/index.ts';
import { RangePartitioner, readRFile, writeRFile } from '../../../lib/rfile/index.ts';
import { linesOf } from '../../support/cluster.ts';

const cluster = await MemoryCluster.start();
afterAll(() => cluster.close());
const client = await cluster.connect();
const { tables, bulk, snapshots } = client;
const put = (row) => new Mutation(row).put('f', 'q', 'v');
const rowsOf = async (scan) => (await scan.toArray()).map(({ row }) => toText(row)).sort();
await tables.create('t');
await client.write('t', [...'1234567'].map(put));
await client.security.setAuthorizations('root', ['a', 'b']);

const range = Range.exact('1');
const cell = { family: 'f', qualifier: 'q' };

test.each([
  ['range', () => client.scan('t', { ranges: [range] })],
  ['{ range', () => client.scan('t', range)],
  ['range', () => client.scan('t', { start: '1', end: '2' })],
  ['ranges', () => client.batchScan('t', { range })],
  ['authorizations', () => client.scan('t', { auths: ['a'] })],
  ['limit', () => client.scan('t', { Limit: 1 })],
  ['limit', () => client.scan('t', { limti: 1 })],
  ['qualifier', () => client.scan('t', { columns: [{ family: 'f', qualifer: 'x' }] })],
  ['scopes', () => tables.attachIterator('t', iterators.grep({ term: 'x' }), { scope: ['scan'] })],
  ['{ scopes', () => tables.attachIterator('t', iterators.grep({ term: 'x' }), ['scan'])],
  ['value', () => client.writeIf('t', put('8'), [{ ...cell, equals: 'v' }])],
  ['value', () => client.writeIf('t', put('8'), [{ ...cell, expectedValue: 'v' }])],
  ['value', () => client.writeIf('t', put('8'), [{ ...cell, val: 'v' }])],
  ['value', () => client.writeIf('t', put('8'), [{ ...cell, exists: true }])],
  ['value', () => client.writeIf('t', put('8'), [{ ...cell, absent: false }])],
  ['tables.attachIterator', () => tables.attachIterator('t', iterators.grep({ term: 'x', scope: ['scan'] }))],
  ['purge', () => tables.delete('t', { purged: true })],
  ['start', () => tables.compact('t', { range, iterators: [{ priority: 1, name: 'none', type: 'DevNull' }] })],
  ['start', () => tables.deleteRows('t', { startRow: '1', end: '2' })],
  ['maxMemoryBytes', () => client.createBatchWriter('t', { maxMemory: 1 })],
  ['Mutation.put', () => client.write('t', put('8'), { visibility: 'a' })],
  ['{ signal', () => tables.flush('t', new AbortController().signal)],
  ['as', () => snapshots.restore('s', 't', { newName: 'u' })],
  ['tables', () => snapshots.create('s', { table: 't' })],
  ['timestamp', () => put('8').put('f', 'q', 'v', { visibility: 'a', timestap: 1 })],
  ['timestamp', () => bulk.import('t', [{ file: 'f', timestamps: 1n }])],
  ['endInclusive', () => new Range('1', '2', { endinclusive: false })],
  ['startInclusive', () => new Range('1', '2', false)],
  ['row', () => iterators.regex({ rowRegex: '1' })],
  ['lossy', () => iterators.sum({ columns: 'all', lossey: true })],
  ['user', () => connect({ url: 'http://127.0.0.1:1', username: 'ann', password: 'p' })],
  ['range', () => readRFile('none.rf', { ranges: [range] }).next()],
  ['codec', () => writeRFile('/none/none.rf', [], { codecs: 'gz' })],
  ['subBins', () => new RangePartitioner([], { subbins: 2 })],
  ['servers', () => createMockInstance({ server: 2 })],
  ['servers', () => startMiniCluster({ server: 2, servers: 0 })],
  ['compactions', () => checkIterator('DevNull', [], { compaction: true })],
])('a mistaken option is refused, and the error says %s (%#)', async (rightName, call) => {
  await expect(async () => call()).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching(new RegExp(`(Did you mean|such as|belongs to) .*${rightName}\\b`)),
  });
  expect(await rowsOf(client.scan('t'))).toHaveLength(7);
});

test('every call that takes options checks them', async () => {
  const writer = client.createMultiTableBatchWriter();
  const takers = {
    client,
    writer,
    batchWriter: client.createBatchWriter('t'),
    conditionalWriter: client.createConditionalWriter('t'),
    operation: await tables.flush('t'),
    trace: await client.startTrace('test', { oneIn: 1e15 }),
    ...Object.fromEntries(Object.entries(client).filter(([name]) => PARTS.includes(name))),
  };
  const checked = [];
  for (const [name, taker] of Object.entries(takers)) {
    for (const [method, { value }] of Object.entries(Object.getOwnPropertyDescriptors(Object.getPrototypeOf(taker)))) {
      const parameters = /^[^(]*\(([^)]*)\)/.exec(String(value))?.[1].split(/,\s*/) ?? [];
      const position = parameters.findIndex((each) => /^options\b/.test(each));
      if (position < 0 || PRIVATE.includes(method)) continue;
      const call = async () => collectAll(await value.call(taker, ...Array(position).fill('t'), { lossy: true }));
      await expect(call, `${name}.${method}`).rejects.toThrow('has no option lossy');
      checked.push(method);
    }
  }
  expect(checked.length).toBeGreaterThan(100);
});

const PARTS = ['tables', 'namespaces', 'security', 'instance', 'operations', 'snapshots', 'bulk', 'extensions'];
const PRIVATE = ['constructor', 'openWriter', 'startOnTable', 'holder'];
const collectAll = (result) => result?.next?.();

test('any other option is warned of once, and what the client returned may serve as options', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const [entry] = await client.scan('t', { range, ranges: undefined }).toArray();
  const [tablet] = await tables.listTablets('t');
  await tables.flush('t', tablet);
  const copy = new Mutation('1').put('f', 'q', 'v', entry.toText()).put('f', 'q', 'v', entry.key);
  expect(await client.writeIf('t', copy, [entry.toText()])).toBe('accepted');
  expect(iterators.sum({ columns: 'all', reduceOnFullCompactionOnly: true }).options).toHaveProperty(
    'reduceOnFullCompactionOnly',
  );
  expect(warn).not.toHaveBeenCalled();

  for (let i = 0; i < 3; i++) expect(await rowsOf(client.scan('t', { range, requestedBy: 'ann' }))).toEqual(['1']);
  expect(warn.mock.calls.map(([message]) => message)).toEqual(['scan has no option requestedBy, and ignores it']);
});

/** Each text in turn, in one buffer. */
function* reusing(texts) {
  const buffer = Buffer.alloc(texts[0].length);
  for (const text of texts) yield buffer.fill(text);
  buffer.fill('?');
}

const fromOneBuffer = (texts, make) => Array.from(reusing(texts), make);

test('ranges, keys and lexicoded rows own their bytes', async () => {
  const makers = [
    (row) => Range.exact(row),
    (row) => Range.prefix(row),
    (row) => new Range(row, row),
    (row) => new Range(new Key(row), new Key(row, 'z')),
  ];
  for (const make of makers)
    expect(await rowsOf(client.batchScan('t', { ranges: fromOneBuffer([...'741'], make) }))).toEqual([...'147']);
  expect(fromOneBuffer([...'741'], lexicoders.bytes.encode).map(toText)).toEqual([...'741']);
  expect(fromOneBuffer([...'741'], lexicoders.bytes.decode).map(toText)).toEqual([...'741']);
});

test('split points and row bounds are read when they are given', async () => {
  await tables.create('split', { splits: reusing([...'741']) });
  await tables.addSplits('split', reusing([...'25']));
  expect((await tables.listSplits('split')).map(toText)).toEqual([...'12457']);
  await Promise.all(fromOneBuffer(['2'], (end) => tables.merge('split', { end })));
  expect((await tables.listSplits('split')).map(toText)).toEqual([...'2457']);
  expect(new RangePartitioner(reusing([...'741'])).partition('5')).toBe(2);
});

test('columns and authorizations are read when they are given', async () => {
  const [scan] = fromOneBuffer(['f'], (family) => client.scan('t', { range, columns: [{ family }] }));
  const [maxRow] = fromOneBuffer(['f'], (family) => tables.getMaxRow('t', { columns: [{ family }] }));
  expect([await linesOf(scan), toText(await maxRow)]).toEqual([['1 f:q v'], '7']);
  const [writer] = fromOneBuffer(['a'], (held) => client.createConditionalWriter('t', { authorizations: [held] }));
  expect(await writer.write(put('1'), [{ ...cell, visibility: 'a' }])).toBe('accepted');
});

test('an upload takes pieces that come in one buffer', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'cumulo-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  await writeRFile(join(folder, 'a.rf'), [{ key: new Key('row', 'f', 'q', '', 1), value: 'v' }]);
  const whole = await readFile(join(folder, 'a.rf'));
  function* pieces(buffer = Buffer.alloc(50)) {
    for (let at = 0; at < whole.length; at += 50) yield buffer.subarray(0, whole.copy(buffer, 0, at));
  }
  await tables.create('uploaded');
  await bulk.import('uploaded', [await bulk.upload('uploaded', pieces())]);
  expect(await linesOf(client.scan('uploaded'))).toEqual(['row f:q v']);
});

test.each([
  ['the writer', (writer) => writer.close()],
  ['the client', (_, own) => own.close()],
])('a failure that an aborted close did not report comes when %s is closed', async (_, closeAgain) => {
  const own = await cluster.connect();
  const writer = own.createBatchWriter('missing');
  await writer.addMutation(put('1'));
  await expect(writer.close({ signal: AbortSignal.abort() })).rejects.toMatchObject({ code: 'CANCELLED' });
  await expect(own.write('missing', put('1'))).rejects.toThrow('does not exist');
  await expect(closeAgain(writer, own)).rejects.toMatchObject({ code: 'TABLE_DOESNT_EXIST' });
  await writer.close();
});

test('objects that released programs pass whole are still taken', async () => {
  const update = { ...cell, value: 'v', visibility: '' };
  expect(() => new Mutation('r').put(update.family, update.qualifier, update.value, update)).not.toThrow();
  expect(await client.security.listUsers({ onProgress: () => {} })).toEqual(['root']);
  const shared = { authorizations: [], concurrency: 4 };
  expect(await client.scan('t', shared).toArray()).toEqual(await client.scan('t').toArray());
});
