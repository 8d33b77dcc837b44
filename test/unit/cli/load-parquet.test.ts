// `parquet/generate.py` wrote the files that these tests read.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parquetMetadata } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, test } from 'vitest';
import { FileReader } from '../../../cli/load/file-reader.ts';
import { filesOf } from '../../../cli/load/folders.ts';
import { LeafCursor } from '../../../cli/load/parquet/leaf-cursor.ts';
import { openSeekable } from '../../../cli/load/seekable-file.ts';
import { viewOf } from '../../../lib/base/bytes.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { read, readAll } from '../../support/load-files.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const FOLDER = new URL('parquet/', import.meta.url);
const file = (name) => readFileSync(new URL(name, FOLDER));
const written = (columns, options = {}) =>
  Buffer.from(parquetWriteBuffer({ columnData: columns.map(([name, data]) => ({ name, data })), ...options }));

const ORDERS = Array.from({ length: 120 }, (_, i) => ({
  id: i,
  city: i % 7 === 0 ? null : ['Oslo', 'Zürich', '東京'][i % 3],
  price: i / 4,
  paid: i % 2 === 0,
  items: i % 11 === 0 ? null : Array.from({ length: i % 5 }, (_, item) => item),
}));

describe('Parquet gives the cells', () => {
  test.each(readdirSync(FOLDER).filter((name) => name.startsWith('orders-')))('of JSON, in %s', async (name) => {
    expect(await read(file(name))).toEqual(await read(JSON.stringify(ORDERS)));
  });

  test.each([
    ['trips.csv', 'trips.parquet', 'id', 13],
    ['users.jsonl', 'users.parquet', 'user.id', 3],
  ])('of %s, which DuckDB wrote from the same query', async (text, parquet, id, count) => {
    const { cells } = await read(file(parquet), { row: [id] });
    expect(cells).toEqual((await read(file(text), { row: [id] })).cells);
    expect(cells).toHaveLength(count);
  });

  test('of the plain file when it is gzipped', async () => {
    expect(await read(gzipSync(file('trips.parquet')))).toEqual(await read(file('trips.parquet')));
  });
});

test('no type loses a digit or a byte', async () => {
  const { entries, batch } = await read(file('types.parquet'));
  const values = {};
  for (const { qualifier, value } of entries) values[qualifier] = [...(values[qualifier] ?? []), value];
  expect(values).toEqual({
    int8: ['-128', '7'],
    int64: ['-9223372036854775808', '9007199254740993'],
    uint32: ['4294967295', '0'],
    uint64: ['18446744073709551615', '0'],
    half: ['-2', '0.5'],
    float: ['-Infinity', '0.1'],
    double: ['NaN', '0.30000000000000004'],
    money: ['-0.05', '1.50'],
    wide: ['-1234567890123456789012345678.0123456789', '0.0000000000'],
    date: ['0001-01-01', '2024-02-29'],
    time: ['23:59:59.999999', '09:05:00'],
    local: ['1969-12-31 23:59:59.999999999', '2024-02-29 12:34:56'],
    instant: ['9999-12-31 23:59:59.999+00:00', '2024-02-29 12:34:56.5+00:00'],
    text: ['\ufeff spaced '],
    bytes: [expect.anything(), 'plain'],
    uuid: ['ffffffff-ffff-ffff-ffff-ffffffffffff', '00010203-0405-0607-0809-0a0b0c0d0e0f'],
    json: ['{"n": 12345678901234567890}', '[]'],
    lists: ['[[],null,[null,"NaN"]]', '[[1.5,2]]'],
    point: [
      '{"x":null,"__proto__":null,"2":null,"1":null}',
      '{"x":0.1,"__proto__":"a\\"b","2":"/w==","1":"2024-02-29"}',
    ],
    map: ['{}', '{"2":1.50,"1":null}'],
    singles: ['[null]', '[{"a":9007199254740993}]'],
  });
  const binary = [...new Entries(batch)].find((entry) => entry.toText().qualifier === 'bytes');
  expect(binary.value).toEqual(Uint8Array.of(0xff, 0));
  expect((await read(file('interval.parquet'))).cells).toEqual(['1 wait=P14M3DT1.5S']);
});

test.each(['spark.parquet', 'spark-legacy.parquet'])('times, decimals and lists are read from %s', async (name) => {
  expect((await read(file(name))).cells).toEqual([
    '1 at=2024-02-29 12:34:56.000001',
    '1 price=1.50',
    '1 sizes=[1,2]',
    '1 singles=[{"a":1}]',
    '1 lists=[[1],[]]',
    '1 tags={"k":["v"]}',
  ]);
});

test.each(['pandas-index.parquet', 'fastparquet.parquet'])('the frame in %s keeps its ids', async (name) => {
  expect((await read(file(name))).cells).toEqual(['10 size=S', '10 count=1', '30 size=L', '30 count=3']);
});

test('a file without records loads nothing', async () => {
  expect(await read(file('empty.parquet'))).toMatchObject({ cells: [], problems: [] });
});

test('a list may go on in the next pages', async () => {
  const page = (values, definitions, repetitions) => ({
    values,
    definitionLevels: Uint8Array.from(definitions),
    repetitionLevels: Uint8Array.from(repetitions),
  });
  async function* pages() {
    yield page(['a', 'b'], [1, 0, 1], [0, 0, 0]);
    yield page(['c'], [1], [1]);
    yield page(['d', 'e', 'f'], [1, 1, 1], [1, 0, 1]);
  }
  const cursor = new LeafCursor(pages(), 1);
  const lists = [];
  while (await cursor.fill()) lists.push(cursor.take(1).data[0]);
  expect(lists).toEqual([['a'], [], ['b', 'c', 'd'], ['e', 'f']]);
});

test('a row group is read a page at a time', async () => {
  const path = join(temporaryFolder(), 'large');
  const ids = Array.from({ length: 2000 }, (_, i) => String(i));
  const columns = [
    ['id', ids],
    ['text', ids.map((id) => id.padEnd(1000))],
  ];
  const bytes = written(columns, { codec: 'UNCOMPRESSED', rowGroupSize: ids.length, pageSize: 50_000 });
  writeFileSync(path, bytes);
  async function* start() {
    yield bytes.subarray(0, 1000);
  }
  let readBytes = 0;
  let records = 0;
  const open = () => openSeekable(path, (count) => (readBytes += count));
  for await (const batch of new FileReader({ row: ['id'] }, () => {}).read(path, start(), open)) {
    expect(readBytes - 1000 * records).toBeLessThan(150_000);
    records += batch.length;
  }
  expect(records).toBe(2000);
});

test('a bad record is named by its number', async () => {
  const parquet = written([
    ['id', ['a', null, 'a', 'b']],
    ['n', [1, 2, 3, 4]],
  ]);
  const { problems } = await readAll({ parquet, csv: 'id,n\nb,5\n' });
  expect(problems).toEqual([
    expect.stringMatching(/^2: it has no "id"/),
    expect.stringMatching(/^3: .*"a" repeats that of record 1\./),
    expect.stringMatching(/^2: .*"b" repeats that of record 4 of parquet\./),
  ]);
});

describe('a folder', () => {
  function folderWith(...paths) {
    const folder = temporaryFolder();
    for (const path of paths) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), '');
    }
    return folder;
  }

  test('stands for its Parquet files', () => {
    const files = ['_day=1/part-9.parquet', '_day=1/part-10.parquet', '_day=2/part-0.snappy.parquet'];
    const folder = folderWith(...files, '_SUCCESS', '_day=1/.part-9.parquet.crc');
    expect(filesOf(folder).map((path) => relative(folder, path))).toEqual(files);
  });

  test.each([
    ['notes.csv', /name the files in it/],
    ['_delta_log/0.json', /_delta_log says which/],
    ['_temporary/0/part-1.parquet', /has not finished/],
  ])('is refused if it holds %s', (other, message) => {
    expect(() => filesOf(folderWith('part-0.parquet', other))).toThrow(message);
  });

  test('gives the columns that it is partitioned by', async () => {
    const part = written([
      ['id', [1]],
      ['n', [2]],
    ]);
    const files = { 'out/day=1/city=A%2FB/n=3/0': part, 'out/day=2/city=__HIVE_DEFAULT_PARTITION__/0': part };
    expect(await readAll(files, { row: ['day', 'id'] })).toMatchObject({
      cells: ['1:1 n=2', '1:1 city=A/B', '2:1 n=2'],
      notes: [expect.stringContaining('"day", "city"')],
    });
  });
});

describe('a file is refused', () => {
  const flipped = (bytes, at) => bytes.map((byte, i) => (i === at ? byte ^ 1 : byte));
  const checked = file('orders-checksums.parquet');
  function withEndlessRun() {
    const bytes = written([['id', Array.from({ length: 200 }, (_, i) => `value ${i % 2}`)]], { codec: 'UNCOMPRESSED' });
    const { data_page_offset } = parquetMetadata(bytes).row_groups[0].columns[0].meta_data;
    const reader = { view: viewOf(bytes), offset: Number(data_page_offset) };
    parquetHeader(reader);
    bytes.set([0, 0xfe, 0xff, 0xff, 0xff, 0x0f], reader.offset);
    return bytes;
  }

  test.each([
    ['that was cut short', file('trips.parquet').subarray(0, -1), {}, /cut short/],
    ['of which only the start is there', file('trips.parquet').subarray(0, 6), {}, /cut short/],
    ['that is encrypted', file('encrypted.parquet'), {}, /is an encrypted Parquet file/],
    ['with an encrypted column', file('encrypted-column.parquet'), {}, /"pay" is encrypted/],
    ['with a VARIANT', file('variant.parquet'), {}, /"payload" holds a VARIANT.*JSON/],
    ['with a wrong checksum', flipped(checked, 100), {}, /"id" in row group 1.*checksum/],
    ['with a run of two billion values', withEndlessRun(), {}, /"id" in row group 1.*longer than its page/],
    ['without the column of --row', file('users.parquet'), {}, /no column "id", only "user", "scores", "n"/],
    [
      'with two columns of one name',
      written([
        ['id', [1]],
        ['id ', [1]],
      ]),
      {},
      /two columns are named "id"/,
    ],
    ['that is Parquet, with --format csv', file('trips.parquet'), { format: 'csv' }, /is a Parquet file.*--format/],
    ['that is CSV, with --format parquet', file('trips.csv'), { format: 'parquet' }, /does not start as Parquet/],
  ])('%s', async (_, content, options, message) => {
    await expect(read(content, options)).rejects.toThrow(message);
  });

  test('that is Parquet only by its name', async () => {
    await expect(readAll({ 'a.parquet': '<html>' })).rejects.toThrow(/does not start as Parquet/);
    await expect(readAll({ 'a.parquet': '' })).rejects.toThrow(/is empty/);
  });
});

test.each(seedsToRun(3))('damage gives an error that names the file, if it is noticed (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const refusals = [];
  for (let round = 0; round < 40; round++) {
    const bytes = file(random.pick(readdirSync(FOLDER).filter((name) => /^(orders|types|spark)/.test(name))));
    bytes[5 + random.below(bytes.length - 5)] = random.below(256);
    await read(bytes, { row: ['@number'] }).catch((error) => refusals.push(`${error.code} ${error.message}`));
  }
  expect(refusals.length).toBeGreaterThan(0);
  expect(refusals.filter((refusal) => !refusal.startsWith('INVALID_ARGUMENT input'))).toEqual([]);
});
