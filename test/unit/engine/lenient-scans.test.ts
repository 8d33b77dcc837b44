// OrIterator, by its Java name, is the lenient iterator that needs no JVM.
import { expect, test } from 'vitest';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const or = (type) => [{ priority: 30, name: 'or', type, options: { 'or.iterator.columns': 'b,a' } }];
const iterators = or('org.apache.accumulo.core.iterators.OrIterator');
const ROWS = ['r1', 'r2', 'r3'];
const DOCUMENTS = Array.from({ length: 300 }, (_, i) => `${i}`.padStart(3, '0'));
const familiesOf = (i) => [['b'], ['a', 'b'], ['a', 'c']][i % 3];
const cellsOf = (row) => DOCUMENTS.flatMap((document, i) => familiesOf(i).map((family) => ({ row, family, document })));
const ALL = ROWS.flatMap(cellsOf)
  .filter(({ family }) => family !== 'c')
  .map(({ row, family, document }) => `${row} ${family}:${document} v`);

async function start() {
  const { client } = await startCluster({ servers: 2 });
  await client.tables.create('t', { properties: { 'table.scan.max.memory': '1K' } });
  const put = ({ row, family, document }) => new Mutation(row).put(family, document, 'v');
  await client.write('t', ROWS.flatMap(cellsOf).map(put));
  return client;
}

test('OrIterator keeps its families only by its Java name, and only in forward scans', async () => {
  const client = await start();
  const withoutFamilies = ALL.map((line) => line.replace(/ \w:/, ' :'));
  expect(await linesOf(client.scan('t', { iterators }))).toEqual(ALL);
  expect(await linesOf(client.scan('t', { iterators, isolated: true }))).toEqual(ALL);
  expect(await client.count('t', { iterators })).toEqual({ rows: 3, entries: ALL.length });
  const sorted = async (scan) => (await linesOf(scan)).sort();
  expect(await sorted(client.scan('t', { iterators: or('OrIterator') }))).toEqual(withoutFamilies.sort());
  expect(await sorted(client.scan('t', { iterators, reverse: true }))).toEqual(withoutFamilies.sort());
});

test.for([false, true])(
  'a scan goes on exactly when its tablet is split and merged (isolated: %s)',
  async (isolated) => {
    const client = await start();
    const lines = [];
    for await (const entry of client.scan('t', { iterators, isolated, range: new Range('r1', 'r3') })) {
      const { row, family, qualifier } = entry.toText();
      const count = lines.push(`${row} ${family}:${qualifier} v`);
      if (count % 200 === 1) await client.tables.addSplits('t', [row]);
      if (count % 200 === 101) await client.tables.merge('t');
    }
    expect(lines).toEqual(ALL);
  },
);
