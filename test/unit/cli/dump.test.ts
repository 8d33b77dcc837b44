import { parquetMetadata, parquetReadObjects } from 'hyparquet';
import { describe, expect, test } from 'vitest';
import { dumpEntries } from '../../../cli/dump/entries.ts';
import { dumpRecords } from '../../../cli/dump/records.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { startCluster } from '../../support/cluster.ts';
import { read } from '../../support/load-files.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const NOT_TEXT = Uint8Array.of(0xff, 0x3a, 0xfe);

/** A scan of a table that holds the mutations, with all their versions. */
async function scanOf(...mutations) {
  const { client } = await startCluster();
  await client.security.setAuthorizations('root', ['a', 'b']);
  await client.tables.create('t', { limitVersions: false });
  await client.write('t', mutations);
  return client.scan('t', { authorizations: ['a', 'b'] });
}

async function captured(dump, raw = false) {
  const parts = [];
  const notes = [];
  await dump({
    raw,
    terminal: false,
    write: async (data) => parts.push(Buffer.from(data)),
    note: (n) => notes.push(n),
  });
  const bytes = Buffer.concat(parts);
  return { bytes, parts, text: bytes.toString(), notes: notes.join('\n') };
}

const records = (scan, format, { raw = false, ...options } = {}) =>
  captured((output) => dumpRecords(scan.rows(), { format, ...options }, output), raw);

async function parsed(bytes) {
  const file = new Uint8Array(bytes).buffer;
  const typeOf = ({ name, type, logical_type }) => [name, logical_type?.type ?? type];
  const { schema, row_groups } = parquetMetadata(file);
  const rows = await parquetReadObjects({ file, utf8: false });
  return { types: Object.fromEntries(schema.slice(1).map(typeOf)), rows, groups: row_groups.length };
}

const cellsOf = (entries) =>
  Array.from(entries, (entry) =>
    [entry.row, entry.family, entry.qualifier, entry.visibility, entry.value]
      .map((field) => Buffer.from(field).toString('hex'))
      .join(' '),
  ).sort();

describe.each(['jsonl', 'csv', 'parquet'])('load gives back what --records wrote as %s', (format) => {
  const PIECES = [
    'a',
    'B',
    '007',
    '1.5',
    'true',
    ' ',
    ',',
    ';',
    '|',
    '"',
    '\n',
    '\r\n',
    '\t',
    '=',
    ':',
    'é',
    '😀',
    '\\',
    '{',
  ];

  test.each(seedsToRun(4))('seed %i', async (seed) => {
    const random = new SeededRandom(seed);
    const text = () => Array.from({ length: 1 + random.below(3) }, () => random.pick(PIECES)).join('');
    const value = () => (format === 'parquet' && random.chance(0.1) ? Uint8Array.of(0xff, ...random.bytes(2)) : text());
    const columns = ['', 'f', 'g'].flatMap((family) => ['row', `<${text()}>`, 'a:b'].map((name) => [family, name]));
    const mutations = Array.from({ length: 30 }, (_, i) => {
      const mutation = new Mutation(Buffer.concat([Buffer.from(`${i}:x`), Buffer.from(value())]));
      const visibility = random.pick(['', 'a', 'a&(a|b)']);
      for (const [at, [family, qualifier]] of columns.entries()) {
        if (at === i % columns.length || random.chance(0.5)) mutation.put(family, qualifier, value(), { visibility });
      }
      return mutation;
    });
    const scan = await scanOf(...mutations);
    const row = random.pick([undefined, ['n', 'rest']]);
    const { bytes, notes } = await records(scan, format, { row, raw: true });

    expect(notes).toContain(`use --row ${row ?? 'row_'} --families-in-names --visibility-column visibility`);
    const loaded = await read(bytes, { row: row ?? ['row_'], familiesInNames: true, visibilityColumn: 'visibility' });
    expect(cellsOf(new Entries(loaded.batch))).toEqual(cellsOf(await scan.toArray()));
  });
});

test('a record has the columns that its row has, and nothing needs saying', async () => {
  const scan = await scanOf(new Mutation('1').put('', 'b', '007'), new Mutation('2').put('', 'a', 'x,y'));
  expect(await records(scan, 'jsonl')).toMatchObject({
    text: '{"row":"1","b":"007"}\n{"row":"2","a":"x,y"}\n',
    notes: '',
  });
  expect(await records(scan, 'csv', { row: ['id'] })).toMatchObject({ text: 'id,a,b\n1,,007\n2,"x,y",\n', notes: '' });
  expect((await parsed((await records(scan, 'parquet')).bytes)).rows).toEqual([
    { row: '1', a: null, b: '007' },
    { row: '2', a: 'x,y', b: null },
  ]);
});

test('a family and a label that all cells share are given as flags of load', async () => {
  const scan = await scanOf(new Mutation('1').put('f', 'q', 'v', { visibility: 'a&b' }));
  expect(await records(scan, 'csv')).toMatchObject({
    text: 'row,q\n1,v\n',
    notes: expect.stringMatching(/do not hold their label, a&b.*\n.*--row row --family f --visibility 'a&b'$/),
  });
  expect((await records(scan, 'csv', { visibilityColumn: 'label' })).text).toBe('row,q,label\n1,v,a&b\n');
});

test('a record takes the newest value of a column, and a label that guards all of its values', async () => {
  const mutation = new Mutation('1')
    .put('', 'x', 'oldest', { timestamp: 1 })
    .put('', 'x', 'old', { timestamp: 2 })
    .put('', 'x', 'new', { timestamp: 3, visibility: 'a|b' })
    .put('', 'y', 'other', { visibility: 'b' })
    .put('', 'z', 'open');
  expect(await records(await scanOf(mutation, new Mutation('2').put('', 'z', 'open')), 'csv')).toMatchObject({
    text: 'row,x,y,z,visibility\n1,new,other,open,(a|b)&(b)\n2,,,open,\n',
    notes: expect.stringMatching(/left out 2 older values.*\n.*labels differ within 1 row\./),
  });
});

test.each([
  ['an empty value', 'jsonl', ['1', '', 'q', ''], '{"row":"1","q":""}\n', /leave out 1 empty value/],
  ['bytes in a value', 'jsonl', ['1', '', 'q', NOT_TEXT], '{"row":"1","q":"\ufffd:\ufffd"}\n', /replaced in 1 field/],
  ['bytes in a name', 'csv', ['1', '', NOT_TEXT, 'v'], 'row,\\xFF:\\xFE\n1,v\n', /\\xHH in the names of 1 cell/],
  ['spaces around a name', 'csv', ['1', '', ' q', 'v'], 'row," q"\n1,v\n', /rename 1 cell/],
  ['no name', 'csv', ['1', '', '', 'v'], 'row,\n1,v\n', /without a name/],
  ['a blank id', 'csv', [' ', '', 'q', 'v'], 'row,q\n" ",v\n', /refuse 1 record/],
  ['a formula', 'csv', ['1', '', 'q', '=1+1'], "row,q\n1,'=1+1\n", /before 1 field.*--raw/],
])('what would not load back is reported: %s', async (_, format, [id, ...cell], text, warning) => {
  const dumped = await records(await scanOf(new Mutation(id).put(...cell)), format);
  expect(dumped).toMatchObject({ text, notes: expect.stringMatching(warning) });
});

test('--row divides an id, and refuses what does not fit', async () => {
  const scan = await scanOf(new Mutation('a:09:30').put('', 'q', 'v'));
  expect(await records(scan, 'csv', { row: ['who', 'when'] })).toMatchObject({
    text: 'who,when,q\na,09:30,v\n',
    notes: expect.stringContaining('extra colons of 1 id'),
  });
  await expect(records(scan, 'csv', { row: [...'abcd'] })).rejects.toThrow(/"a:09:30" does not have 4 parts/);
  await expect(records(scan, 'jsonl', { row: ['q'] })).rejects.toThrow(/Two columns would be named "q"/);
});

test('only JSON Lines takes a table whose qualifiers are data', async () => {
  const mutation = new Mutation('1');
  for (let i = 0; i <= 10_000; i++) mutation.put('', `q${i}`, 'v');
  const scan = await scanOf(mutation);
  await expect(records(scan, 'parquet')).rejects.toThrow(/more than 10,000 columns.*--format jsonl/s);
  expect(Object.keys(JSON.parse((await records(scan, 'jsonl')).text))).toHaveLength(10_002);
});

test('--typed gives a column the type that holds all of its values', async () => {
  const columns = {
    row: ['INT64', '1', '2'],
    flag: ['BOOLEAN', 'true', 'false'],
    long: ['INT64', '-9223372036854775808', '9007199254740993'],
    real: ['DOUBLE', '1.50', 'NaN'],
    day: ['DATE', '2024-02-29', '1969-12-31'],
    local: ['TIMESTAMP', '2024-02-29 12:34:56.000001', '1969-12-31 23:59:59.5'],
    utc: ['TIMESTAMP', '2024-02-29T12:34:56Z', '2024-02-29 12:34:56+00:00'],
    zip: ['STRING', '00501', '10001'],
    huge: ['STRING', '9223372036854775809', '1'],
    inexact: ['STRING', '9007199254740993', '0.5'],
    noDay: ['STRING', '2023-02-29', '2023-02-28'],
    zones: ['STRING', '2024-02-29 12:34:56', '2024-02-29 12:34:56Z'],
  };
  const cells = Object.entries(columns).slice(1);
  const rowOf = (i) =>
    cells.reduce((row, [name, values]) => row.put('', name, values[i]), new Mutation(columns.row[i]));
  const scan = await scanOf(rowOf(1), rowOf(2));

  const { bytes, notes } = await records(scan, 'parquet', { typed: true });
  expect((await parsed(bytes)).types).toEqual(
    Object.fromEntries(Object.entries(columns).map(([name, [type]]) => [name, type])),
  );
  expect(notes).toContain('spelling of 2 values');
  const { text } = await records(scan, 'jsonl', { typed: true });
  expect(text).toMatch(
    /"row":1,"day":"2024-02-29","flag":true,.*"long":-9223372036854775808,.*"real":1.50,.*"zip":"00501"/,
  );
  const exact = (await read((await records(scan, 'jsonl')).text, { row: ['row'] })).cells;
  expect((await read(text, { row: ['row'] })).cells).toEqual(exact);
  expect((await read(bytes, { row: ['row'] })).cells).toEqual(
    exact.map((cell) => cell.replace('=1.50', '=1.5').replace('T12:34:56Z', ' 12:34:56+00:00')),
  );
});

test('Parquet keeps every byte of an entry, in a binary column where one is not text', async () => {
  const scan = await scanOf(
    new Mutation('é')
      .put('f', 'a', 'text', { timestamp: 2n ** 62n + 1n })
      .put('f', 'b', NOT_TEXT, { timestamp: 1, visibility: 'a' }),
  );
  const { bytes, notes } = await captured((output) => dumpEntries(scan.batches(), 'parquet', output));
  const { types, rows } = await parsed(bytes);
  expect(types).toMatchObject({ row: 'STRING', timestamp: 'INT64', value: 'BYTE_ARRAY' });
  expect(rows).toEqual([
    {
      row: 'é',
      family: 'f',
      qualifier: 'a',
      visibility: '',
      timestamp: 2n ** 62n + 1n,
      value: new TextEncoder().encode('text'),
    },
    { row: 'é', family: 'f', qualifier: 'b', visibility: 'a', timestamp: 1n, value: NOT_TEXT },
  ]);
  expect(notes).toBe('');
});

test('an empty table is a file with no records', async () => {
  const scan = await scanOf();
  expect((await records(scan, 'csv')).text).toBe('row\n');
  expect(await parsed((await records(scan, 'parquet')).bytes)).toEqual({
    types: { row: 'STRING' },
    rows: [],
    groups: 0,
  });
});

test('a large table is written a row group at a time, with the columns that only its last row shows', async () => {
  const large = Array.from({ length: 40 }, (_, i) => new Mutation(`a${i}`).put('', 'q', 'v'.repeat(2 ** 20)));
  const scan = await scanOf(...large, new Mutation('z').put('', 'q', NOT_TEXT).put('', 'late', 'v'));
  const { bytes, parts } = await records(scan, 'parquet');
  const { types, rows, groups } = await parsed(bytes);
  expect({ types, groups }).toEqual({ types: { row: 'STRING', late: 'STRING', q: 'BYTE_ARRAY' }, groups: 2 });
  expect(parts.length).toBeGreaterThan(groups);
  expect(rows.map(({ q }) => q.length)).toEqual([...large.map(() => 2 ** 20), 3]);
  expect(rows.at(-1)).toEqual({ row: 'z', late: 'v', q: NOT_TEXT });
});
