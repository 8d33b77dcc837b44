import { expect, test } from 'vitest';
import { compareBytes, toHex, toText } from '../../../lib/base/bytes.ts';
import { iterators, Key, Mutation, Range } from '../../../lib/client/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const ROWS = [...'abcdefghijklmnop'];
const SPLITS = [...'cfim'];

/** Row number n has n * 20 + 1 columns, and pages are small, so most rows span several. */
async function lettersTable() {
  const { client } = await startCluster({ servers: 2 });
  await client.tables.create('t', { splits: SPLITS, properties: { 'table.scan.max.memory': '2K' } });
  await client.security.setAuthorizations('root', ['secret']);
  const mutations = ROWS.map((row, n) => {
    const mutation = new Mutation(row).put('hidden', '', 'x', { visibility: 'secret' });
    for (let column = 0; column <= n * 20; column++) mutation.put('f', `${1000 + column}`, `${row}${column}`);
    return mutation;
  });
  await client.write('t', mutations);
  return client;
}

async function rowSizes(scan) {
  const sizes = [];
  for await (const { row, entries } of scan.rows()) {
    expect(entries.every((entry) => toText(entry.row) === toText(row))).toBe(true);
    sizes.push([toText(row), entries.length]);
  }
  return sizes;
}

test('rows come whole, across pages and from tablets that are read in parallel', async () => {
  const client = await lettersTable();
  const expected = ROWS.map((row, n) => [row, n * 20 + 1]);
  expect(await rowSizes(client.scan('t'))).toEqual(expected);
  expect((await rowSizes(client.batchScan('t', { ranges: [new Range()] }))).sort()).toEqual(expected);
  expect(await rowSizes(client.scan('t', { limit: 5 }))).toEqual([
    ['a', 1],
    ['b', 4],
  ]);
  expect(await rowSizes(client.scan('t', { range: Range.exact('z') }))).toEqual([]);
});

test('a row with more ranges than a request holds is still one row, and one piece', async () => {
  const client = await lettersTable();
  const ranges = Array.from({ length: 12_000 }, (_, i) => Range.exact('p', 'f', `${i}`));
  const scan = client.batchScan('t', { ranges });
  expect(await rowSizes(scan)).toEqual([['p', 301]]);
  const pieces = await scan.pieces();
  expect(pieces).toHaveLength(1);
  expect(await client.scanPiece(pieces[0]).toArray()).toHaveLength(301);
});

test('pieces survive JSON and later splits, and together give what the scan gives', async () => {
  const client = await lettersTable();
  const scan = client.scan('t', {
    range: new Range(new Key('b', 'f', '1010'), new Key('j', 'f', '1100', '', 5n), { startInclusive: false }),
    columns: [{ family: 'f' }, { family: 'hidden', qualifier: '' }],
    authorizations: ['secret'],
    iterators: [iterators.regex({ value: 'x|.*1' })],
  });
  const pieces = JSON.parse(JSON.stringify(await scan.pieces()));
  expect(pieces).toEqual(await scan.pieces());
  await client.tables.addSplits('t', ['d', 'g']);
  const parts = await Promise.all(pieces.map((piece) => linesOf(client.scanPiece(piece))));
  expect(parts.map((lines) => [...new Set(lines.map((line) => line[0]))].join(''))).toEqual(['bc', 'def', 'ghi', 'j']);
  expect(parts.flat()).toEqual(await linesOf(scan));
});

test("a batch scan's ranges are merged and then cut at tablets", async () => {
  const client = await lettersTable();
  const ranges = [new Range('d', 'g'), Range.exact('a'), new Range('e', 'h'), Range.exact('c')];
  const pieces = await client.batchScan('t', { ranges }).pieces();
  const rows = await Promise.all(pieces.map((piece) => rowSizes(client.scanPiece(piece))));
  expect(rows.map((sizes) => sizes.map(([row]) => row).join(''))).toEqual(['ac', 'def', 'gh']);
  expect(pieces.map(({ server }) => server)).toEqual(
    (await client.tables.listTablets('t')).slice(0, 3).map(({ server }) => server),
  );
});

test('the pieces of an offline table are read from its files', async () => {
  const client = await lettersTable();
  const expected = await linesOf(client.scan('t'));
  await client.tables.offline('t');
  const pieces = await client.scan('t', { offline: true }).pieces();
  expect((await Promise.all(pieces.map((piece) => linesOf(client.scanPiece(piece))))).flat()).toEqual(expected);
});

test('a scan with a limit has no pieces, and what is not a piece is refused', async () => {
  const client = await lettersTable();
  await expect(client.scan('t', { limit: 1 }).pieces()).rejects.toThrow('cannot be cut');
  for (const piece of [undefined, {}, { scan: { table: 't', ranges: [] } }]) {
    expect(() => client.scanPiece(piece)).toThrow('scan.pieces()');
  }
});

test('a range is split into at most so many, by joining neighbouring tablets', async () => {
  const client = await lettersTable();
  const split = async (range, max) => {
    const ranges = await client.tables.splitRangeByTablets('t', range, max);
    const sizes = await Promise.all(ranges.map((each) => rowSizes(client.scan('t', { range: each }))));
    return sizes.map((rows) => rows.map(([row]) => row).join(''));
  };
  expect(await split(new Range(), 9)).toEqual(['abc', 'def', 'ghi', 'jklm', 'nop']);
  expect(await split(new Range(), 4)).toEqual(['abcdef', 'ghi', 'jklm', 'nop']);
  expect(await split(new Range(), 2)).toEqual(['abcdefghijklm', 'nop']);
  expect(await split(new Range('e', 'k'), 1)).toEqual(['efghijk']);
  expect(await split(new Range('e', 'k'), 3)).toEqual(['ef', 'ghi', 'jk']);
  await expect(split(new Range(), 0)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});

test.each(seedsToRun(3))('the greatest visible row within bounds is found (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const { client } = await startCluster();
  await client.tables.create('t', { splits: [Uint8Array.of(1)] });
  expect(await client.tables.getMaxRow('t')).toBeUndefined();
  const anyRow = () => Uint8Array.from({ length: random.below(5) }, () => random.pick([0, 1, 97, 254, 255]));
  const visible = Array.from({ length: 30 }, anyRow).sort(compareBytes);
  await client.write('t', [
    ...visible.map((row) => new Mutation(row).put('f', 'q', 'v')),
    ...Array.from({ length: 30 }, () => new Mutation(anyRow()).put('f', 'q', 'v', { visibility: 'secret' })),
  ]);
  for (let round = 0; round < 15; round++) {
    const range = round === 0 ? new Range() : new Range(...[anyRow(), anyRow()].sort(compareBytes));
    const expected = visible.findLast((row) => range.contains(new Key(row, 'f')));
    const found = await client.tables.getMaxRow('t', { range });
    expect(found && toHex(found)).toBe(expected && toHex(expected));
  }
});
