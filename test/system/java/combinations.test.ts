// Java iterators together with writes, cursors, splits and built-in iterators.
import { expect, test } from 'vitest';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { decodeWholeRow } from '../../../lib/iterators/index.ts';
import { sample, startWithSamples } from '../../support/java.ts';

const padded = (i) => `${i}`.padStart(6, '0');
const numbered = (count, valueAt) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [padded(i), valueAt(i)]));
const builtIn = (type, options = {}) => ({ priority: 40, name: 'above', type, options });

test('an iterator that reads whole rows never sees half of a mutation', async ({ skip }) => {
  const { client } = await startWithSamples(skip);
  const write = (version) => {
    const mutation = new Mutation('row');
    for (let column = 0; column < 600; column++) mutation.put('f', padded(column), `${version}`);
    return client.write('t', mutation);
  };
  await write(0);
  let isReading = true;
  const writing = (async () => {
    for (let version = 1; isReading; version++) await write(version);
  })();
  const stacks = [[sample('Rows')], [sample('LongerThan', { bytes: '0' }), builtIn('WholeRowIterator')]];
  try {
    for (let round = 0; round < 20; round++) {
      const [row] = await client.scan('t', { iterators: stacks[round % 2] }).toArray();
      expect(new Set(decodeWholeRow(row).map((entry) => entry.toText().value)).size).toBe(1);
    }
  } finally {
    isReading = false;
    await writing;
  }
});

test('pages of keys that are out of order join to the whole scan', async ({ skip }) => {
  const values = numbered(100, (i) => `v${i}`);
  const { client } = await startWithSamples(skip, values);
  const paged = [];
  let page = { cursor: undefined };
  do {
    page = await client.page('t', { iterators: [sample('Relabelled')], rowLimit: 10, cursor: page.cursor });
    paged.push(...page.rows.flatMap(({ entries }) => entries.map((entry) => entry.toText().value)));
  } while (page.cursor !== undefined && paged.length < 200);
  expect(paged).toEqual(Object.values(values));
});

test('a batch scan does not go on from a key that an iterator has moved into another of its ranges', async ({
  skip,
}) => {
  const { client } = await startWithSamples(
    skip,
    numbered(2000, (i) => padded(i < 1000 ? i + 800 : i).padEnd(200)),
  );
  await client.tables.setProperty('t', 'table.scan.max.memory', '10K');
  const ranges = Array.from({ length: 10 }, (_, i) => new Range(padded(200 * i), padded(200 * i + 171)));
  const scan = () => client.batchScan('t', { ranges, iterators: [sample('Flipped')] });
  expect(await scan().toArray()).toHaveLength(1720);

  const sources = [];
  try {
    for await (const entry of scan())
      if (sources.push(entry.toText().qualifier) === 60) await client.tables.addSplits('t', ['z']);
  } catch (error) {
    return expect(error.message).toMatch(/no place to go on from/);
  }
  expect([sources.length, new Set(sources).size]).toEqual([1720, 1720]);
});

test('keys out of order pass a built-in filter, and are refused below an iterator that groups rows', async ({
  skip,
}) => {
  const { client } = await startWithSamples(
    skip,
    numbered(1000, (i) => padded((i * 7919) % 1000)),
  );
  const range = new Range(padded(300), padded(699));
  const scan = (...iterators) => client.scan('t', { iterators, range }).toArray();
  expect(await scan(sample('Flipped', {}, 10))).toHaveLength(400);
  expect(await scan(sample('Flipped'), builtIn('GrepIterator', { term: '0' }))).toHaveLength(400);
  expect(await scan(sample('Flipped'), sample('Rows', {}, 40))).toHaveLength(400);
  await expect(scan(sample('Flipped'), builtIn('WholeRowIterator'))).rejects.toThrow(
    /Iterator flipped: it returned keys out of order/,
  );
});

test('an iterator that has yielded can be sought by a built-in one above it', async ({ skip }) => {
  const { client } = await startWithSamples(skip);
  const rows = ['a', 'b', 'c'].map((row) => new Mutation(row).put('f', 'last', 'yield'));
  for (const row of rows) for (let column = 0; column < 30; column++) row.put('f', padded(column), 'x');
  await client.write('t', rows);
  const iterators = [
    sample('Yielding', { pauseMs: '30' }),
    builtIn('FirstEntryInRowIterator', { scansBeforeSeek: '2' }),
  ];
  expect((await client.scan('t', { iterators }).toArray()).map((entry) => entry.toText().row)).toEqual(['a', 'b', 'c']);
});

test("scans that wait for their readers leave the host's other threads free, and the oldest is given up", async ({
  skip,
}) => {
  const { client } = await startWithSamples(
    skip,
    numbered(100, (i) => `v${i}`),
  );
  const pageFrom = (cursor) => client.page('t', { iterators: [sample('Relabelled')], rowLimit: 3, cursor });
  const cursors = [];
  while (cursors.length < 97) cursors.push((await pageFrom(undefined)).cursor);
  await expect(pageFrom(cursors[0])).rejects.toThrow(/no place to go on from/);
  expect((await pageFrom(cursors[1])).rows[0].entries[0].toText().value).toBe('v3');
});
