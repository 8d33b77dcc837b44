import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { read, readAll } from '../../support/load-files.ts';

const dataset = (name) => readFileSync(new URL(`../../../node_modules/vega-datasets/data/${name}`, import.meta.url));
const RECORDS = '[{"id":1,"x":1.50},{"id":2,"x":{"y":[]}}]';
const CELLS = ['1 x=1.50', '2 x={"y":[]}'];
const NUMBERED = { row: ['@number'] };
const MANY = JSON.stringify(Array.from({ length: 700 }, (_, id) => ({ id, x: 'x'.repeat(1000) })));

describe('records in a nested array are found, and a notice says where', () => {
  test.each([
    ['data', `{"count":2,"data":${RECORDS},"next":null}`],
    ['result.rows', `{"result":{"tags":["a"],"rows":${RECORDS}}}`],
    ['nodes', `{"links":[{"from":1}],"nodes":${RECORDS}}`],
    ['page', '{"page":[{"id":1,"x":1.50}]}\n{"page":[{"id":2,"x":{"y":[]}}]}'],
  ])('%s', async (path, input) => {
    for (const chunkBytes of [1, 65_536]) {
      const notes = [expect.stringContaining(`"${path}"`)];
      expect(await readAll({ input }, {}, chunkBytes)).toMatchObject({ cells: CELLS, problems: [], notes });
    }
    expect(await read(input, { recordsIn: path })).toMatchObject({ cells: CELLS, problems: [], notes: [] });
  });
});

test.each([
  ['id', (feature) => feature.id],
  ['@number', (_, i) => String(i + 1).padStart(9, '0')],
  ['properties.ids', (feature) => feature.properties.ids],
  ['ids', (feature) => feature.properties.ids],
])('GeoJSON loads a row for each feature, by %s', async (column, rowOf) => {
  const file = dataset('earthquakes.json');
  const { entries, problems } = await read(file, { row: [column] });
  const loaded = (name) => entries.filter(({ qualifier }) => qualifier === name);
  const { features } = JSON.parse(file);
  expect(problems).toEqual([]);
  expect(loaded('geometry').map(({ row }) => row)).toEqual(features.map(rowOf));
  expect(loaded('properties').map(({ value }) => JSON.parse(value))).toEqual(features.map((each) => each.properties));
});

test('an object that is a record itself stays one', async () => {
  const order = '{"id":7,"items":[{"id":1}]}';
  const items = 'items=[{"id":1}]';
  expect(await read(order)).toMatchObject({ cells: [`7 ${items}`], notes: [expect.stringContaining('--records-in')] });
  expect((await read(order, { row: ['@file'] })).cells).toEqual(['input id=7', `input ${items}`]);
  for (const options of [{ recordsIn: '.' }, { format: 'jsonl' }]) {
    expect((await read(order, { ...NUMBERED, ...options })).cells).toEqual(['000000001 id=7', `000000001 ${items}`]);
  }
  expect((await read(`${order}\n${order}`, NUMBERED)).cells).toHaveLength(4);
});

test.each([
  ['two arrays', dataset('miserables.json'), NUMBERED, /"nodes" or "links".*--records-in/s],
  ['two arrays with the id', `{"a":${RECORDS},"b":${RECORDS}}`, {}, /"a" or "b".*--records-in/s],
  ['a second array far into the file', `{"a":${MANY},"b":${RECORDS}}`, {}, /"a" or "b".*--records-in/s],
  ['an id far into the file', `{"a":${MANY},"id":1}`, {}, /--records-in/],
  ['an object that may be the record', `{"name":"x","parts":${RECORDS}}`, NUMBERED, /"parts".*--records-in \./s],
])('%s stop the load', async (_, content, options, message) => {
  await expect(read(content, options)).rejects.toThrow(message);
});

test('TopoJSON stays whole, since its shapes need the arcs beside them', async () => {
  const { entries, notes } = await read(dataset('us-10m.json'), NUMBERED);
  expect(entries.map(({ qualifier }) => qualifier)).toEqual(['type', 'transform', 'objects', 'arcs']);
  expect(notes).toEqual([expect.stringContaining('--records-in')]);
});

test('a document without the array is reported', async () => {
  const { cells, problems } = await read(`{"data":${RECORDS}}\n{"data":[]}\n{"error":"busy"}`, { recordsIn: 'data' });
  expect([cells, problems]).toEqual([CELLS, [expect.stringMatching(/^3: .*no array "data"/)]]);
});
