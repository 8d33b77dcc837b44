import { expect, test } from 'vitest';
import { concatBytes, toBytes, toText } from '../../../lib/base/bytes.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { withObserver } from '../../../lib/storage/wrappers/observed.ts';
import { SeededRandom } from '../../support/random.ts';
import { bridged, extentOf, put } from './support.ts';

const rowsIn = ({ entries }) => entries.map(({ key }) => toText(key.row));
const numbered = (count) => Array.from({ length: count }, (_, i) => `r${10_000 + i}`);
const cells = (rows) => rows.map((row) => new Mutation(row).put('f', 'q', 'v'));

async function writeThrough(call, ...parts) {
  const id = await call('startUpdate');
  for (const [extent, mutations] of parts) await call('applyUpdates', { id, extent, mutations });
  return call('closeUpdate', { id });
}

test('entries of any bytes and timestamps arrive as they are, in pages of the size that was asked for', async () => {
  const { client, call, wholeScan } = await bridged();
  const random = new SeededRandom(1);
  const edges = [0n, 1n, 63n, 64n, 2n ** 31n, 2n ** 32n, 2n ** 53n + 1n, 2n ** 63n - 1n].flatMap((each) => [
    each,
    ~each,
  ]);
  const field = () => random.bytes(random.pick([0, 1, 127, 128, 20_000]));
  await client.write(
    't',
    edges.map((timestamp, i) => new Mutation(`r${i}`).put(field(), field(), field(), { timestamp })),
  );

  const { id, page } = await call('startScan', { ...wholeScan, pageEntries: 5 });
  const pages = [page];
  while (pages.at(-1).more) pages.push(await call('continueScan', { id }));
  expect(pages.map(({ entries }) => entries.length)).toEqual([5, 5, 5, 1]);
  const shown = ({ key, value }) => `${key} ${Buffer.from(value).toString('hex')}`;
  expect(pages.flatMap(({ entries }) => entries.map(shown))).toEqual((await client.scan('t').toArray()).map(shown));

  await call('closeScan', { id });
  await expect(call('continueScan', { id })).rejects.toMatchObject({ noSession: {} });
});

test('a scan keeps to the tablet that the client believes in, however the table has split since', async () => {
  const { client, call, extent } = await bridged();
  await client.write('t', cells([...'abcdef']));
  await client.tables.addSplits('t', ['c']);
  const { id, page } = await call('startScan', { extent: extentOf(extent.tableId, 'a', 'e'), range: new Range() });
  const rest = page.more ? rowsIn(await call('continueScan', { id })) : [];
  expect([...rowsIn(page), ...rest]).toEqual([...'bcde']);
});

test('each page of a batch scan says how far it has come, so that another bridge can go on from there', async () => {
  const { client, call, extent } = await bridged();
  const rows = numbered(25_000);
  await client.write('t', cells(rows));
  const halves = [extentOf(extent.tableId, undefined, rows[99]), extentOf(extent.tableId, rows[99])];
  const ranges = [new Range(rows[50], rows[20_000]), new Range(rows[24_000])];
  const { id, page } = await call('startMultiScan', { ranges: halves.map((half) => [half, ranges]) });
  const pages = [page];
  while (pages.at(-1).more) pages.push(await call('continueMultiScan', { id }));

  expect(pages.flatMap(rowsIn)).toEqual([...rows.slice(50, 20_001), ...rows.slice(24_000)]);
  expect(pages.flatMap(({ finished }) => finished.map(({ rows }) => rows.after === undefined))).toEqual([true, false]);
  const partial = pages.filter(({ entries, finished }) => entries.length > 0 && finished.length === 0);
  expect(partial.length).toBeGreaterThan(0);
  for (const each of partial) expect(toText(each.lastKey.row)).toBe(rowsIn(each).at(-1));
});

test('a table that is offline or gone is not served, which sends the client to ZooKeeper', async () => {
  const { client, call, extent, wholeScan } = await bridged();
  for (const harm of [() => client.tables.offline('t'), () => client.tables.delete('t')]) {
    await harm();
    await expect(call('startScan', wholeScan)).rejects.toMatchObject({ notServed: {} });
    const { page } = await call('startMultiScan', { ranges: [[extent, [Range.exact('a')]]] });
    expect(page).toMatchObject({ notServed: [[extent, { length: 1 }]], more: false });
    expect(await writeThrough(call, [extent, [put('a')]])).toMatchObject({ notServed: [[extent, 0n]] });
  }
});

test('the end of an update reports violations and missing rights, and the other mutations are applied', async () => {
  const { client, call, dial, extent, rows } = await bridged();
  await client.tables.addConstraint('t', 'VisibilityConstraint');
  const errors = await writeThrough(call, [
    extent,
    [put('a', '1'), put('b', 'x', 'f', 'secret'), put('c', '2', 'f'.repeat(1 << 20))],
  ]);
  expect(errors.violations.map(({ description, count }) => [description, count]).sort()).toEqual([
    ['Key was larger than 1MB', 1n],
    [expect.stringMatching(/authorization/i), 1n],
  ]);

  await client.security.createUser('ann', 'secret');
  expect(await writeThrough(await dial('ann'), [extent, [put('d', '3')]])).toMatchObject({
    denied: [[extent, 'PERMISSION_DENIED']],
  });
  expect(await rows()).toEqual(['a']);
});

/** One mutation with the updates of several. */
const joined = (...mutations) => ({
  row: mutations[0].row,
  updates: concatBytes(mutations.map(({ updates }) => updates)),
  count: mutations.length,
});

test("a mutation's puts, deletes, timestamps and large values are applied together or not at all", async () => {
  const { client, call, extent } = await bridged();
  await client.tables.addConstraint('t', 'VisibilityConstraint');
  await client.write('t', new Mutation('a').put('d', 'q', 'old', { timestamp: 5 }));
  const update = (family, ...rest) => ({
    row: toBytes('a'),
    updates: Uint8Array.of(1, ...toBytes(family), 1, 113, 0, ...rest),
  });
  const deleteAt5 = update('d', 1, 5, 1, 0);
  const firstLargeValueAt300 = update('l', 1, -114, 1, 44, 0, -1);
  const { violations } = await writeThrough(call, [
    extent,
    [
      { ...joined(put('a'), deleteAt5, firstLargeValueAt300), largeValues: [toBytes('large')] },
      joined(put('b'), put('b', 'v', 'g', 'secret')),
      joined(put('c'), put('c', 'v', 'f'.repeat(1 << 20))),
      put('d'),
    ],
  ]);
  expect(violations.map(({ count }) => count)).toEqual([1n, 1n]);
  const entries = await client.scan('t').toArray();
  expect(entries.map((entry) => entry.toText()).map(({ row, family, value }) => `${row} ${family} ${value}`)).toEqual([
    'a f v',
    'a l large',
    'd f v',
  ]);
  expect(entries.map(({ key }) => key.timestamp > 300n)).toEqual([true, false, true]);
  expect(entries[1].key.timestamp).toBe(300n);
});

test('once a batch is refused, no later mutation of its extents is sent, and those of other extents are', async () => {
  const written = [];
  const { cluster, call, extent, rows } = await bridged({
    async logIn(credentials) {
      const client = await cluster.connect(credentials);
      const write = client.writeBatches.bind(client);
      client.writeBatches = async (...args) => {
        if (written.push(args) === 2) throw new CumuloError('TABLE_OFFLINE', 'It is offline for a moment');
        return write(...args);
      };
      return client;
    },
  });
  const [low, high] = [extentOf(extent.tableId, undefined, 'm'), extentOf(extent.tableId, 'm')];
  const wholeBatch = 'v'.repeat(1 << 20);
  const { notServed } = await writeThrough(
    call,
    [low, [put('a'), put('b', wholeBatch), put('c', wholeBatch), put('d')]],
    [high, [put('x')]],
    [low, [put('e')]],
    [high, [put('y')]],
  );
  expect(notServed).toEqual([[low, 2n]]);
  expect(await rows()).toEqual([...'abxy']);
});

test('mutations that cannot be read or are too large fail their update, though their own call has no reply', async () => {
  const { call, extent } = await bridged({ maxFrameBytes: 100_000 });
  await expect(writeThrough(call, [extent, [{ ...put('a'), count: 2 }]])).rejects.toThrow('Cannot read a mutation');
  await expect(writeThrough(call, [extent, [{ ...put('a'), count: 0 }]])).rejects.toThrow('empty mutations');
  await expect(writeThrough(call, [extent, [put('a', 'v', 'f', 'a&|b')]])).rejects.toThrow(/label|visibility/i);
  await expect(writeThrough(call, [extent, [put('a', 'v'.repeat(200_000))]])).rejects.toThrow('maxFrameSize');
});

test('once an update is cancelled from another connection, nothing of it lands', async () => {
  let gate: Promise<void> | undefined;
  const [reached, released] = [deferred(), deferred()];
  const storage = withObserver(createMemoryStorage(systemRuntime()), async (name, call) => {
    if (name === 'log.append' && gate !== undefined) reached.resolve();
    if (name === 'log.append') await gate;
    return call();
  });
  const { call, dial, extent, rows } = await bridged({ storage });
  const id = await call('startUpdate');
  gate = released.promise;
  await call('applyUpdates', { id, extent, mutations: [put('sent', 'v'.repeat(1 << 20))] });
  await call('applyUpdates', { id, extent, mutations: [put('gathered')] });
  await reached.promise;

  const other = await dial();
  const afterCancel = other('cancelUpdate', { id }).then(rows);
  await expect
    .poll(() => call('closeUpdate', { id: id + 1n }).catch((thrown) => thrown))
    .toMatchObject({ noSession: {} });
  released.resolve();
  expect(await afterCancel).toEqual(['sent']);
  await expect(call('closeUpdate', { id })).rejects.toMatchObject({ noSession: {} });
  expect(await rows()).toEqual(['sent']);
});

test('conditional mutations get a status each, and a session needs both rights', async () => {
  const { client, call, dial, extent } = await bridged();
  const { tableId } = extent;
  const { id } = await call('startConditionalUpdate', { tableId });
  const absent = [{ family: toBytes('f'), qualifier: toBytes('q') }];
  const twice = [1n, 2n].map((id) => ({ id, mutation: put('a'), conditions: absent }));
  expect(await call('conditionalUpdate', { id, mutations: [[extent, twice]] })).toEqual([
    { id: 1n, status: 'accepted' },
    { id: 2n, status: 'rejected' },
  ]);
  await call('invalidateConditionalUpdate', { id });
  await expect(call('conditionalUpdate', { id })).rejects.toMatchObject({ noSession: {} });

  for (const [user, permission] of [
    ['reader', 'Table.READ'],
    ['writer', 'Table.WRITE'],
  ]) {
    await client.security.createUser(user, 'secret');
    await client.security.grant(user, permission, { table: 't' });
    await expect((await dial(user))('startConditionalUpdate', { tableId })).rejects.toMatchObject({
      security: { user, code: 'PERMISSION_DENIED' },
    });
  }
});

test('a constraint that fails is a violation, and an iterator that fails in a condition is an error', async () => {
  const { client, call, extent } = await bridged();
  await client.extensions.upload(
    'failing',
    `import { defineConstraint, defineFilter } from 'cumulo/iterators';
     const fail = () => { throw new Error('oops'); };
     export const constraint = defineConstraint({ name: 'c', violations: {}, check: fail });
     export const filter = defineFilter({ name: 'f', create: () => fail });`,
  );
  await client.write('t', new Mutation('a').put('f', 'q', 'v'));
  const { id } = await call('startConditionalUpdate', { tableId: extent.tableId });
  const update = (conditions, symbols = []) =>
    call('conditionalUpdate', { id, mutations: [[extent, [{ id: 1n, mutation: put('a'), conditions }]]], symbols });
  const cell = { family: toBytes('f'), qualifier: toBytes('q'), value: toBytes('v') };

  // One iterator: its name and its class as symbols, its priority, and no options.
  const iterators = Uint8Array.of(1, 0, 1, 30, 0);
  await expect(update([{ ...cell, iterators }], ['mine', 'failing.filter'])).rejects.toThrow(/oops/);
  await client.tables.addConstraint('t', 'failing.constraint');
  expect(await update([cell])).toEqual([{ id: 1n, status: 'violated' }]);
});

test('a password that has been changed through the bridge no longer works there', async () => {
  const { client, dial } = await bridged();
  await client.security.createUser('ann', 'old');
  const old = await dial('ann', 'old');
  await old('changeLocalUserPassword', { user: 'ann', password: toBytes('new') });
  await expect(old('authenticate')).rejects.toMatchObject({ security: { code: 'BAD_CREDENTIALS' } });
  expect(await (await dial('ann', 'new'))('authenticate')).toBe(true);
});

test('a batch scan whose keys are out of order fails when it is interrupted, and is not resumed from one of them', async () => {
  const { client, call, extent } = await bridged({ maxSessions: 1 });
  const documents = numbered(12_000);
  await client.write(
    't',
    documents.map((document) => new Mutation('r').put('a', document, '').put('b', document, '')),
  );
  const iterators = [{ priority: 30, name: 'or', type: 'org.apache.accumulo.core.iterators.OrIterator' }];
  const options = { or: { 'or.iterator.columns': 'a,b' } };
  const ranges = [[extent, [new Range()]]];
  const unordered = await call('startMultiScan', { ranges, iterators, options });
  expect(unordered.page).toMatchObject({ more: true, lastKey: undefined });

  // Each of these closes the session before it.
  const ordered = await call('startMultiScan', { ranges });
  await call('startMultiScan', { ranges });
  await expect(call('continueMultiScan', { id: unordered.id })).rejects.toThrow(/no place to go on from/);
  await expect(call('continueMultiScan', { id: ordered.id })).rejects.toMatchObject({ noSession: {} });
});
